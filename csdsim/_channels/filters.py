"""A design made ready to apply to received samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from csdsim._arrays import Array, select


@dataclass(frozen=True)
class Filters:
    """Each array has a batch on its first axis. A batch of one stands for every block."""

    V: Array | None
    """(batch, K, N), or (batch, rx, grid) spectra. None is the matched filter H' / N0."""
    R: Array | None
    G: Array
    """(batch, streams, memory + 1): G[k, k - d]."""

    def select(self, blocks: Array) -> "Filters":
        return _combine(lambda part: select(part, blocks), self)

    def updated(self, blocks: Array, new: "Filters", batch: int) -> "Filters":
        """These filters for a whole batch, with those of some blocks replaced."""

        def update(old_part: Array, new_part: Array) -> Array:
            part = np.broadcast_to(old_part, (batch, *old_part.shape[1:])).astype(complex)
            part[blocks] = new_part
            return part

        return _combine(update, self, new)

    @staticmethod
    def join(batches: Sequence["Filters"]) -> "Filters":
        return _combine(lambda *parts: np.concatenate(parts), *batches)


def _combine(function: Callable[..., Array], *filters: Filters) -> Filters:
    return Filters(
        None if filters[0].V is None else function(*(f.V for f in filters)),
        None if filters[0].R is None else function(*(f.R for f in filters)),
        function(*(f.G for f in filters)),
    )
