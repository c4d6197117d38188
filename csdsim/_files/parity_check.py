"""Parity-check matrices as people publish them: MacKay's alist, and quasi-cyclic shifts."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from csdsim._arrays import Array
from csdsim._files.variable import Variable
from csdsim._keys.values import shown

MAX_COLUMNS = 1 << 18
MAX_ONES = 1 << 22
MAX_ROW_WEIGHT = 1024


@dataclass(frozen=True)
class ParityChecks:
    n: int
    rows: list[list[int]]
    """The columns of each row's ones, ascending."""
    punctured: Array | None = None
    """(n,) bool."""

    def __post_init__(self) -> None:
        _check_size(self.n, len(self.rows), sum(map(len, self.rows)))
        if (weight := max(map(len, self.rows))) > MAX_ROW_WEIGHT:
            raise ValueError(f"a row of {weight:,} ones passes the limit of {MAX_ROW_WEIGHT:,}.")


def _check_size(n: int, m: int, ones: int) -> None:
    if not (1 <= n <= MAX_COLUMNS and 1 <= m <= MAX_COLUMNS and ones <= MAX_ONES):
        raise ValueError(f"a matrix may have 1 to {MAX_COLUMNS:,} rows and columns, and {MAX_ONES:,} ones.")


def from_variable(matrix: Variable) -> ParityChecks:
    if len(matrix.shape) != 2:
        raise ValueError(f"{matrix} is not a matrix.")
    m, n = matrix.shape
    _check_size(n, m, 0)
    places, values = matrix.places, matrix.values
    if places is None or values is None:
        dense = matrix.dense() if values is None else values
        places, values = np.array(np.nonzero(dense)), dense[dense != 0]
    ones = np.sort(places[0, values != 0] * n + places[1, values != 0])
    if ((values != 0) & (values != 1)).any() or not np.diff(ones).all():
        raise ValueError("a parity-check matrix holds only 0s and 1s. Give a table of shifts as a .qc file.")
    rows = np.split(ones % n, np.searchsorted(ones, n * np.arange(1, m)))
    return ParityChecks(n, [row.tolist() for row in rows])


class _Lines:
    """The lines that hold numbers, without comments."""

    def __init__(self, text: str) -> None:
        self._lines = self._content(text)
        self.number = 0

    @staticmethod
    def _content(text: str) -> Iterator[tuple[int, list[str]]]:
        for number, line in enumerate(text.split("\n"), 1):
            if words := re.split("[#%]", line)[0].replace(",", " ").replace("\u2212", "-").split():
                yield number, words

    def problem(self, message: str) -> ValueError:
        return ValueError(f"line {self.number}: {message}")

    def next(self) -> list[int] | None:
        self.number, words = next(self._lines, (self.number, []))
        for word in words:
            if not re.fullmatch(r"-?[0-9]{1,9}", word):
                raise self.problem(f"{shown(word)} is not a whole number.")
        return list(map(int, words)) or None

    def take(self, what: str, count: int | None = None, *, wrapped: bool = False) -> list[int]:
        found: list[int] = []
        while not found or (wrapped and len(found) < (count or 0)):
            if (line := self.next()) is None:
                raise self.problem(f"the file ends before {what}. It is cut short.")
            found += line
        if count not in (None, len(found)):
            raise self.problem(f"{what} should be {count:,} numbers, and there are {len(found):,}.")
        return found

    def finish(self) -> None:
        while line := self.next():
            if any(line):
                raise self.problem("there is more here than the first line allows for.")


def reader_for(text: str, suffix: str) -> str | None:
    """alist or qc, by the file's name or else its first line. None for a plain table of 0s and 1s."""
    if suffix in (".alist", ".qc"):
        return suffix[1:]
    words = next(_Lines._content(text), (0, []))[1]
    is_sizes = all(word.isdecimal() for word in words) and not set(words) <= {"0", "1"}
    return {2: "alist", 3: "qc"}.get(len(words)) if is_sizes else None


def read_alist(text: str) -> ParityChecks:
    lines = _Lines(text)
    n, m = lines.take("the numbers of columns and rows", 2)
    _check_size(n, m, 0)
    lines.take("the largest weights", 2)
    weights = [
        lines.take(f"the {name}s' weights", count, wrapped=True)
        for name, count in (("column", n), ("row", m))
    ]
    rows: list[list[int]] = [[] for _ in range(m)]
    for column, weight in enumerate(weights[0]):
        for row in _entries(lines, f"column {column + 1}", weight, m):
            rows[row].append(column)
    for row, weight in enumerate(weights[1]):
        if odd := set(_entries(lines, f"row {row + 1}", weight, n)) ^ set(rows[row]):
            raise lines.problem(
                f"row {row + 1} and column {min(odd) + 1} disagree on whether they share a 1."
            )
    lines.finish()
    return ParityChecks(n, rows)


def _entries(lines: _Lines, name: str, weight: int, largest: int) -> list[int]:
    """Counted from 0. Zeros only pad a line, so one of zeros alone is passed over."""
    found: list[int] = []
    while weight and not found:
        found = [entry - 1 for entry in lines.take(f"the list for {name}") if entry]
    if len(set(found)) != weight or len(found) != weight:
        raise lines.problem(
            f"{name} has weight {weight}, and lists {len(set(found))} different entries from 1 up."
        )
    if not all(0 <= entry < largest for entry in found):
        raise lines.problem(f"{name} lists an entry outside 1 to {largest}.")
    return found


def read_qc(text: str) -> ParityChecks:
    """`columns rows Z`, the shifts with -1 for a zero block, then perhaps a 0 for each punctured column."""
    lines = _Lines(text)
    columns, rows, Z = lines.take("the numbers of columns and rows, and Z", 3)
    _check_size(columns * max(Z, 0), rows * max(Z, 0), 0)
    table = []
    for row in range(rows):
        table.append(shifts := lines.take(f"row {row + 1} of the shifts", columns))
        if min(shifts) < -1 or max(shifts) >= Z:
            raise lines.problem(f"a shift must be -1, or from 0 to {Z - 1}.")
    _check_size(1, 1, Z * sum(shift >= 0 for shifts in table for shift in shifts))
    flags = lines.next()
    if flags and (len(flags) != columns or not set(flags) <= {0, 1} or not any(flags)):
        raise lines.problem(
            f"after the {rows} rows of shifts there may be only {columns} flags: 1 sent, 0 punctured."
        )
    lines.finish()
    blocks = [[(column, shift) for column, shift in enumerate(shifts) if shift >= 0] for shifts in table]
    return ParityChecks(columns * Z, lift(blocks, Z), np.repeat(np.array(flags) == 0, Z) if flags else None)


def lift(blocks: list[list[tuple[int, int]]], Z: int) -> list[list[int]]:
    """From each block row's (column, shift) pairs. Check i of a block joins its bit (i + shift) mod Z."""
    rows: list[list[int]] = []
    for pairs in blocks:
        columns, shifts = np.array(pairs, int).reshape(-1, 2).T
        rows += (Z * columns + (np.arange(Z)[:, None] + shifts) % Z).tolist()
    return rows
