"""A parity-check matrix as the decoder's kernels take it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from csdsim._arrays import Array, Bits
from csdsim._files.parity_check import lift

MIN_LIFTING = 96
"""Smaller circulants are decoded as quickly with one block in each lane."""
MAX_LIFTED_WEIGHT = 32
"""The most checks on a column that the lifted kernel takes."""


@dataclass(frozen=True, eq=False)
class TannerGraph:
    """Which bits each check joins, in the int32 arrays that ext/codes/ldpc.hpp calls by the same names."""

    bits: int
    starts: Array
    edges: Array
    source: Array
    wanted: Array
    Z: int = 1
    """Above 1, each check stands for this many lifted copies."""
    filler: int = 0
    """Only those in the payload's last column, since whole columns of filler are left out."""
    idle: Bits | None = None

    @staticmethod
    def of(checks: list[list[int]], kept: Array, sent: Array, payload: Array) -> "TannerGraph":
        """On the columns that the mask `kept` holds."""
        renumbered = (np.cumsum(kept) - 1).astype(np.int32)
        return TannerGraph(
            int(kept.sum()),
            np.cumsum([0, *map(len, checks)], dtype=np.int32),
            renumbered[np.fromiter(chain.from_iterable(checks), int)],
            renumbered[sent],
            renumbered[payload],
        )

    @cached_property
    def repeats(self) -> bool:
        return bool(np.bincount(self.source).max(initial=0) > 1)

    @cached_property
    def heaviest_column(self) -> int:
        return int(np.bincount(self.edges // self.Z).max(initial=0))


@dataclass(frozen=True, eq=False)
class Circulants:
    """A quasi-cyclic H, which is made of shifted Z x Z identities and zero blocks.

    The Z checks of a block row share no bit, so the decoder can update them at once.
    """

    Z: int
    base: list[list[tuple[int, int]]]
    """Each block row's (column, shift) pairs."""
    places: Array
    """Where each of a code's columns is in the whole H. A shortened or punctured code may lack some."""
    filler: int = 0
    """How many columns after the payload are known to be 0."""

    @staticmethod
    def find(checks: list[list[int]], n: int) -> "Circulants | None":
        """The largest that make up these rows of ascending columns."""
        common = math.gcd(len(checks), n)
        for Z in (Z for Z in range(common, MIN_LIFTING - 1, -1) if common % Z == 0):
            base = [[divmod(column, Z) for column in row] for row in checks[::Z]]
            are_identities = all(len(dict(pairs)) == len(pairs) for pairs in base)
            if are_identities and all(
                lift([pairs], Z) == checks[Z * index : Z * (index + 1)] for index, pairs in enumerate(base)
            ):
                return Circulants(Z, base, np.arange(n))
        return None

    def graph(self, kept: Array, sent: Array, payload: Array) -> TannerGraph | None:
        """The first check of each block row, or None if the lifted kernel does not take this code.

        A check is idle if it has a column that is neither filler nor in the mask `kept`.
        """
        Z, K = self.Z, len(payload)
        if Z < MIN_LIFTING or not np.array_equal(self.places[payload], np.arange(K)):
            return None
        columns = 1 + max([self.places[-1] // Z, *(column for pairs in self.base for column, _ in pairs)])
        present = np.zeros(columns * Z, bool)
        present[self.places[kept]] = True
        used = np.asarray(present.reshape(-1, Z).any(axis=1))
        present[K : K + self.filler] = True
        checks, idle = [], []
        for pairs in filter(None, self.base):
            copies = np.array([np.roll(present[Z * c : Z * (c + 1)], -shift) for c, shift in pairs]).all(
                axis=0
            )
            if copies.any():
                checks.append([Z * c + shift % Z for c, shift in pairs if used[c]])
                idle.append(~copies)
        graph = TannerGraph.of(checks, np.repeat(used, Z), self.places[sent], np.arange(K))
        graph = replace(graph, Z=Z, filler=self.filler % Z, idle=np.array(idle, np.uint8).reshape(-1, Z))
        return graph if graph.heaviest_column <= MAX_LIFTED_WEIGHT else None
