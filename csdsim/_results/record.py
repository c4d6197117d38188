"""A result in memory: additive sums for each curve, point and seed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from csdsim._arrays import Array
from csdsim._errors import InputError

Sums = dict[str, Array]
"""Totals over some blocks. Those of two chunks add."""
Coordinates = tuple[float, ...]

UNFINISHED = "unfinished"


@dataclass(frozen=True)
class Tally:
    """The first `blocks` blocks of one seed's stream. Two of one seed overlap, and never add."""

    blocks: int = 0
    sums: Sums = field(default_factory=dict)

    def __add__(self, other: "Tally") -> "Tally":
        sums = {name: np.asarray(self.sums.get(name, 0) + value) for name, value in other.sums.items()}
        return Tally(self.blocks + other.blocks, sums)


@dataclass(frozen=True)
class Role:
    """A kind of curve."""

    axes: tuple[str, ...]
    """The coordinates of its points."""
    estimate: Callable[[Tally, "Record"], dict[str, Array]]
    """From a point's sums to the figures that people read."""
    has_ebn0: bool = False


@dataclass
class Point:
    by_seed: dict[int, Tally] = field(default_factory=dict)
    stop_reason: str = UNFINISHED

    @property
    def total(self) -> Tally:
        return reduce(Tally.__add__, (self.by_seed[seed] for seed in sorted(self.by_seed)))


@dataclass
class Curve:
    role: str
    label: str
    identity: dict[str, Any]
    points: dict[Coordinates, Point] = field(default_factory=dict)
    skipped_snr_db: list[float] = field(default_factory=list)

    def total(self, name: str) -> int:
        """Of a count that its points may have."""
        return sum(int(point.total.sums.get(name, 0)) for point in self.points.values())

    def sorted_points(self) -> list[tuple[Coordinates, Point]]:
        return sorted(self.points.items(), key=lambda item: item[0])


@dataclass
class Record:
    kind: str
    roles: Mapping[str, Role]
    config: str
    link: dict[str, Any]
    seeds: list[int]
    payload_bits: int = 0
    snr_minus_ebn0_db: float = 0.0
    versions: set[str] = field(default_factory=set)
    instruction_sets: set[str] = field(default_factory=set)
    curves: list[Curve] = field(default_factory=list)

    def find(self, role: str, label: str) -> Curve | None:
        return next((curve for curve in self.curves if (curve.role, curve.label) == (role, label)), None)

    def with_role(self, role: str) -> list[Curve]:
        return [curve for curve in self.curves if curve.role == role]

    def figures(self, curve: Curve, point: Point) -> dict[str, Array]:
        """A point's block count, sums and estimates."""
        total = point.total
        estimates = self.roles[curve.role].estimate(total, self)
        return {"blocks": np.array(total.blocks), **total.sums, **estimates}

    def columns(self, curve: Curve, *names: str) -> tuple[Array, ...]:
        """The points' coordinates, then each named figure, with the points on the first axis."""
        points = curve.sorted_points()
        figures = [self.figures(curve, point) for _, point in points]
        return np.array([at for at, _ in points]), *(
            np.array([each[name] for each in figures]) for name in names
        )

    def require(self, kind: str, what: str) -> None:
        if self.kind != kind:
            raise InputError(f"{what} needs a result of `{kind}`, and this is one of `{self.kind}`.")

    def ebn0_db(self, snr_db: float) -> float:
        return round(snr_db - self.snr_minus_ebn0_db, 7) + 0.0


def first_difference(old: Any, new: Any, path: str = "") -> str | None:
    """The first key at which two nested mappings differ, with both values."""
    if isinstance(old, dict) and isinstance(new, dict):
        found = (
            first_difference(old.get(key), new.get(key), f"{path}.{key}".lstrip(".")) for key in old | new
        )
        return next(filter(None, found), None)
    if old == new:
        return None
    if max(len(str(old)), len(str(new))) > 60:
        return f"{path} differs"
    return f"{path} differs ({'not set' if old is None else old} against {'not set' if new is None else new})"
