"""Cuts a long ISI block into overlapping pieces, which `ep` detects side by side."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from csdsim._arrays import Array, Llrs
from csdsim._memory import LANES

FEWEST_SYMBOLS = 1 << 15
"""In a shorter block, the margins would cost about as much as the pieces save."""

_LEAST_MARGIN = 96  # for the trellis to forget a cut
_LENGTH_IN_MARGINS = 12
_CUT_TOLERANCE = 1e-6  # nats
_SEAM_TOLERANCE = 1e-4  # nats
_RELATIVE_TOLERANCE = 1e-6  # of the largest value at a seam


@dataclass(frozen=True)
class Pieces:
    """`count` pieces of equal length, `stride` symbols apart, that cover a block of `symbols`.

    Long blocks come too few at a time to fill the lanes, and overflow the cache. Their pieces do neither.
    A piece is wrong near a cut, but the error dies away. So two neighbours meet at a seam in the middle
    of their overlap, where one has the true past and the other the true future. If they agree on the
    `seam_reach` symbols either side of it, both cuts have been forgotten.

    Nothing here depends on the other blocks of a batch, or on the lanes that a processor has.
    """

    symbols: int
    count: int
    stride: int
    seam_reach: int

    @classmethod
    def for_channel(cls, J: Array, symbols: int, memory: int) -> Self | None:
        """J[n, n - d] is (period, reach + 1). Gives None if the margins would outweigh the pieces."""
        period, width = J.shape
        seam_reach, largest_margin = max(16, width, memory + 1), symbols // (2 * LANES)
        margin = seam_reach + max(_LEAST_MARGIN, _settling_symbols(J, largest_margin))
        if margin > largest_margin:
            return None
        # What the strides leave over is added to every piece, so a smaller count may fit far better.
        groups = max(1, symbols // (LANES * _LENGTH_IN_MARGINS * margin))
        choices = [
            cls(symbols, count, (symbols - 2 * margin) // (count * period) * period, seam_reach)
            for count in range(LANES * groups, LANES * (groups // 2), -LANES)
        ]
        return min(choices, key=lambda pieces: pieces.count * pieces.length)

    @property
    def length(self) -> int:
        return self.symbols - (self.count - 1) * self.stride

    @property
    def _first_seam(self) -> int:
        return (self.length - self.stride) // 2

    @property
    def seam_symbols(self) -> Array:
        """A piece's symbols around its first seam, and then those around its second."""
        first = self._first_seam + np.arange(-self.seam_reach, self.seam_reach, dtype=np.int32)
        return np.concatenate([first, first + self.stride])

    def cut(self, values: Array) -> Array:
        """From a block's values, a fixed number for each symbol, to a row for each piece."""
        per_symbol = len(values) // self.symbols
        windows = np.lib.stride_tricks.sliding_window_view(values, self.length * per_symbol)
        return np.ascontiguousarray(windows[:: self.stride * per_symbol])

    def join(self, llrs: Llrs) -> Llrs:
        """Undoes cut(), with each symbol taken from the piece in which it is furthest from a cut."""
        per_symbol = llrs.shape[1] // self.length
        first, second = self._first_seam * per_symbol, (self._first_seam + self.stride) * per_symbol
        return np.concatenate([llrs[0, :first], *llrs[:, first:second], llrs[-1, second:]])

    def agree(self, llrs: Llrs, readings: Array) -> bool:
        """Whether all neighbours have the same LLRs at their seam, and the same readings in every pass."""
        at_seams = llrs.reshape(self.count, self.length, -1)[:, self.seam_symbols]
        return _same_at_seams(at_seams) and _same_at_seams(readings)


def _same_at_seams(values: Array) -> bool:
    """`values` is (pieces, ..., symbols at both seams, kinds)."""
    first, second = np.split(values, 2, axis=-2)
    size = abs(second[:-1]).max(axis=-2, keepdims=True)
    return bool(np.all(abs(first[1:] - second[:-1]) <= _SEAM_TOLERANCE + _RELATIVE_TOLERANCE * size))


def _settling_symbols(J: Array, limit: int) -> int:
    """How far a cut is felt with no priors, up to `limit` symbols.

    A cut leaves an error of J's size in H'y / N0. inv(I + J) spreads it, and J brings it into the metric.
    """
    from scipy.linalg import LinAlgError, solveh_banded

    period, width = J.shape
    upper = J[np.arange(limit + width) % period, ::-1].T.conj()
    upper[-1] += 1
    try:
        spread = solveh_banded(upper, np.eye(limit + width, period), check_finite=False)
    except LinAlgError:  # J is singular, and so large that I is lost in rounding
        return limit
    felt = abs(spread).max(axis=1) * abs(J).max() ** 2 > _CUT_TOLERANCE
    return int(np.flatnonzero(felt).max(initial=0))
