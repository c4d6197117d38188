"""One named array in a file."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from csdsim._arrays import Array
from csdsim._files.kinds import WrongFile
from csdsim._files.notes import TextColumn

MAX_ENTRIES = 1 << 24
MAX_MATRIX_ENTRIES = 1 << 26
"""A matrix may be larger if it is mostly zeros, as a parity-check matrix is."""


@dataclass(frozen=True)
class Variable:
    """An array that a file holds, dense or sparse. Every format's reader gives these."""

    name: str
    """As MATLAB would write its path, such as chan.h or H{2}. Empty if the format has no names."""
    shape: tuple[int, ...]
    values: Array | None = None
    """None if it could hold numbers, but they cannot be read or are too many."""
    places: Array | None = None
    """For a sparse matrix, the (2, count) rows and columns of `values`."""
    header: tuple[str, ...] = ()
    """A text table's column names."""
    notes: tuple[TextColumn, ...] = ()
    """The columns of text that were dropped from a table."""

    @classmethod
    def of(cls, name: str, values: Any) -> "Variable":
        array = np.asarray(values)
        if array.size <= MAX_ENTRIES:
            return cls(name, array.shape, array)
        if array.ndim != 2 or np.count_nonzero(array) > MAX_ENTRIES // 4:
            return cls(name, array.shape)
        places = np.nonzero(array)
        return cls(name, array.shape, array[places], np.array(places))

    @property
    def is_logical(self) -> bool:
        return self.values is not None and self.values.dtype == bool

    def dense(self) -> Array:
        if math.prod(self.shape) > MAX_ENTRIES:
            raise WrongFile(f"{self} is too large. A dense array has at most {MAX_ENTRIES:,} entries.")
        if self.values is None:
            raise WrongFile(f"{self} cannot be read. Save it with plain numbers, such as doubles.")
        if self.places is None:
            return self.values
        array = np.zeros(self.shape, self.values.dtype)
        np.add.at(array, tuple(self.places), self.values)
        return array

    def __str__(self) -> str:
        size = " x ".join(map(str, self.shape)) or ("1" if self.values is not None else "an object")
        return f"{self.name or 'the array'} ({size})"


def is_too_large(shape: tuple[int, ...]) -> bool:
    return math.prod(shape) > (MAX_MATRIX_ENTRIES if len(shape) == 2 else MAX_ENTRIES)


def sparse(name: str, shape: Any, rows: Any, columns: Any, values: Any) -> Variable:
    places = np.array([np.ravel(rows), np.ravel(columns)], np.int64)
    size = tuple(map(int, shape))
    if places.size and (places.min() < 0 or (places.max(axis=1) >= size).any()):
        raise ValueError(f"the sparse matrix {name} has an entry outside its shape.")
    return Variable(name, size, np.ravel(values)[: places.shape[1]], places)


def expand_pointers(pointers: Any) -> Array:
    """Each entry's column, from where each column starts. Or likewise for rows."""
    counts: Array = np.diff(np.ravel(pointers).astype(np.int64))
    return np.repeat(np.arange(len(counts)), counts)


def member(parent: str, index: int, count: int, field: str) -> str:
    """The path of a field of one element of a struct array."""
    return f"{parent}({index + 1}).{field}" if count > 1 else f"{parent}.{field}"


def cell(parent: str, index: int) -> str:
    return f"{parent}{{{index + 1}}}"


def matlab_range(base: float, limit: float, step: float) -> Array:
    count = math.floor((limit - base) / step + 1e-10) + 1 if step else 0
    if count > MAX_ENTRIES:
        raise ValueError(f"a range passes the limit of {MAX_ENTRIES:,} entries.")
    return base + step * np.arange(count)[None]
