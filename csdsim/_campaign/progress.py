"""The progress bar and notices, on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from tqdm import tqdm

from csdsim._campaign.schedule import Goal, Schedule


def notify(message: str) -> None:
    tqdm.write(f"note: {message}", file=sys.stderr)


class Progress:
    def __init__(self, bar: "tqdm[NoReturn]", schedule: Schedule) -> None:
        self._bar, self._schedule = bar, schedule

    def update(self, goal: Goal, ended: bool) -> None:
        if self._bar.disable:
            return
        where = f"{goal.plan.label} at {goal.at[0]:g}" + " dB" * bool(goal.plan.identity)
        if "block_errors" in goal.tally.sums:
            where += f": {goal.errors:,} errors in {goal.tally.blocks:,} blocks"
            if ended:
                self._bar.write(where, file=sys.stderr)
        self._bar.set_postfix_str(where, refresh=False)
        self._bar.update(self._schedule.total_blocks - self._schedule.remaining_blocks - self._bar.n)


@contextmanager
def show_progress(schedule: Schedule, shown: bool) -> Iterator[Progress]:
    """The bar runs to every point's cap, so it jumps when a point stops early or is skipped."""
    with tqdm(
        total=schedule.total_blocks,
        initial=schedule.total_blocks - schedule.remaining_blocks,
        disable=not shown,
        file=sys.stderr,
        mininterval=0.2 if sys.stderr.isatty() else 30,
        miniters=1,
        smoothing=0,
        dynamic_ncols=True,
        bar_format="{percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}",
    ) as bar:
        yield Progress(bar, schedule)
