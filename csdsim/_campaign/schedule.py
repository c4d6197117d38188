"""Decides which chunks to run, and adds up their sums in order.

Chunks may run early and finish in any order, but a point takes them strictly in sequence and checks
its stopping rule after each. So its counts do not depend on the workers, nor on any interruption.
"""

import math
import pickle
from collections import deque
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

from csdsim._experiments.base import CurvePlan
from csdsim._random import Chunk
from csdsim._results.record import UNFINISHED, Coordinates, Curve, Point, Tally

_MAX_WAITING = 10_000


@dataclass(eq=False)
class Goal:
    """One point, on its way to its limits."""

    plan: CurvePlan
    curve: Curve
    at: Coordinates
    seed: int
    conditional: bool
    """Whether it runs only because of this seed's errors at lower SNRs."""
    requested: int = 0
    """Blocks that are counted, waiting or running."""
    waiting: dict[int, Tally] = field(default_factory=dict)
    """Chunks that finished ahead of their turn, by first block."""

    def __post_init__(self) -> None:
        self.requested = self.tally.blocks

    @cached_property
    def job(self) -> bytes:
        return pickle.dumps(self.plan.job(*self.at))

    @property
    def tally(self) -> Tally:
        point = self.curve.points.get(self.at)
        return point.by_seed[self.seed] if point else Tally()

    @property
    def errors(self) -> int:
        sums = self.tally.sums
        return int(sums["block_errors"][-1]) if "block_errors" in sums else 0

    @property
    def stop_reason(self) -> str:
        blocks, plan = self.tally.blocks, self.plan
        capped = blocks >= plan.max_blocks
        # A chunk that a lower cap cut short is completed first, as an unbroken run would have.
        if (
            plan.block_errors
            and self.errors >= plan.block_errors
            and (capped or blocks % plan.chunk_blocks == 0)
        ):
            return "block_errors"
        return "max_blocks" if capped else UNFINISHED

    @property
    def finished(self) -> bool:
        return self.stop_reason != UNFINISHED

    def has_room(self, *, likely: bool) -> bool:
        """Whether another chunk fits below the cap, or with `likely`, below where the point should end."""
        limit, target, blocks = self.plan.max_blocks, self.plan.block_errors, self.tally.blocks
        if likely and target is not None:
            limit = min(limit, max(blocks + 1, math.ceil(blocks * target / (self.errors + 1))))
        return self.requested < limit and len(self.waiting) < _MAX_WAITING and not self.finished

    def request(self) -> Chunk:
        number, start = divmod(self.requested, self.plan.chunk_blocks)
        size = min(self.plan.chunk_blocks - start, self.plan.max_blocks - self.requested)
        self.requested += size
        return Chunk(self.seed, number, start, start + size)

    def deliver(self, chunk: Chunk, tally: Tally) -> None:
        self.waiting[chunk.number * self.plan.chunk_blocks + chunk.start] = tally
        while not self.finished and (next_tally := self.waiting.pop(self.tally.blocks, None)):
            total, fresh = (
                self.tally + next_tally,
                Point(conditional={self.seed} if self.conditional else set()),
            )
            self.curve.points.setdefault(self.at, fresh).by_seed[self.seed] = total
        self.mark()

    def mark(self) -> None:
        if point := self.curve.points.get(self.at):
            point.stop_reason = self.stop_reason


class Schedule:
    """Points wait in lines. Only the first of a line runs, since it may make the rest needless."""

    def __init__(self, curves: list[tuple[CurvePlan, Curve]], seed: int) -> None:
        self._lines: deque[deque[Goal]] = deque()
        self._seats: dict[int, Goal] = {}
        self.total_blocks = 0
        for plan, curve in curves:
            skipped = curve.skipped.setdefault(seed, set())
            goals = [
                Goal(plan, curve, at, seed, at[0] in skipped or (plan.skip_after_no_errors and index > 0))
                for index, at in enumerate(plan.points)
            ]
            self.total_blocks += plan.max_blocks * len(goals)
            for line in [deque(goals)] if plan.skip_after_no_errors else (deque([goal]) for goal in goals):
                self._advance(line)
                if line:
                    self._lines.append(line)
        self.remaining_blocks = sum(map(self._remaining, self._lines))

    @property
    def done(self) -> bool:
        return not self._lines

    def next_chunk(self, seat: int, *, speculate: bool) -> tuple[Goal, Chunk] | None:
        """A chunk for the worker in this seat: one likely to be needed, or with `speculate` any.

        A worker builds a table of designs for each point that it runs. So it keeps to its own
        point, then takes one that nobody has, and shares one only when none is left.
        """
        own, taken = self._seats.get(seat), set(self._seats.values())
        choices = chain(
            [own] if own and own.has_room(likely=True) else [],
            (line[0] for line in self._lines if line[0] not in taken and line[0].has_room(likely=True)),
            (line[0] for line in self._lines if line[0].has_room(likely=True)),
            (line[0] for line in self._lines if speculate and line[0].has_room(likely=False)),
        )
        goal = next(choices, None)
        if goal is None:
            return None
        self._seats[seat] = goal
        return goal, goal.request()

    def deliver(self, goal: Goal, chunk: Chunk, tally: Tally) -> bool:
        """Count a finished chunk. Return whether it ended its point."""
        if goal.finished:
            return False
        line = next(line for line in self._lines if line[0] is goal)
        before = self._remaining(line)
        goal.deliver(chunk, tally)
        self._advance(line)
        self.remaining_blocks -= before - self._remaining(line)
        if not line:
            self._lines.remove(line)
        return goal.finished

    @staticmethod
    def _remaining(line: deque[Goal]) -> int:
        return sum(max(0, goal.plan.max_blocks - goal.tally.blocks) for goal in line)

    @staticmethod
    def _advance(line: deque[Goal]) -> None:
        while line:
            goal = line[0]
            goal.mark()
            if not goal.finished:
                return
            line.popleft()
            if goal.plan.skip_after_no_errors and goal.errors == 0:
                skipped = {later.at[0] for later in line if later.at not in goal.curve.points}
                goal.curve.skipped[goal.seed] |= skipped
                line.clear()
