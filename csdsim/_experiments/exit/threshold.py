"""Searches for the SNR at which each demodulator's EXIT tunnel opens.

The search has no state of its own: each step follows from the curves already in the record, so it
resumes as any other run does.
"""

import numpy as np

from csdsim._arrays import Array
from csdsim._errors import KeyProblem
from csdsim._experiments.base import CurvePlan, Setup
from csdsim._experiments.exit.curves import ExitSection, transfer_curve
from csdsim._experiments.exit.tunnel import PERFECT, Tunnel, follow
from csdsim._results.record import UNFINISHED, Curve, Record

RESOLUTION_DB = 0.05
SEARCH_RANGE_DB = (-30.0, 60.0)


def check_searchable(setup: Setup[ExitSection]) -> None:
    section = setup.section
    decoder = section.decoder_i_a or [0, 1]
    if section.i_a[0] > 0 or section.i_a[-1] < PERFECT or decoder[0] > 0 or decoder[-1] < 1:
        raise KeyProblem(
            "exit",
            f"the threshold search needs whole curves. Let exit.i_a run from 0 to at least {PERFECT}, "
            "and any exit.decoder_i_a from 0 to 1.",
        )


def tunnels(record: Record, curve: Curve) -> dict[float, Tunnel | None]:
    """For each SNR of a transfer curve. None where that is not known."""

    def rows(of: Curve, *prefix: float) -> Array:
        points = [(at[-1], point) for at, point in of.sorted_points() if at[:-1] == prefix]
        return np.array([(i_a, point.total.sums["sum"] / point.total.blocks) for i_a, point in points])

    decoder = record.find("decoder", "decoder")
    decoder_rows = rows(decoder) if decoder else np.empty((0, 2))
    return {snr: follow(rows(curve, snr), decoder_rows) for snr in sorted({at[0] for at in curve.points})}


def bracket(record: Record, label: str) -> tuple[float | None, float | None]:
    """The highest SNR found closed below the lowest found open, and that one."""
    curve = record.find("search", label)
    if curve is None:
        return None, None
    partial = {at[0] for at, point in curve.points.items() if point.stop_reason == UNFINISHED}
    reached = {snr: x for snr, x in tunnels(record, curve).items() if x is not None and snr not in partial}
    opened = min((snr for snr, x in reached.items() if x.is_open), default=None)
    closed = max(
        (snr for snr, x in reached.items() if not x.is_open and (opened is None or snr < opened)),
        default=None,
    )
    return closed, opened


def next_search(setup: Setup[ExitSection], record: Record) -> list[CurvePlan]:
    """The curves to measure next. It is empty when every search has ended."""
    plans = []
    for entry in setup.entries:
        curve = record.find("search", entry.label)
        tried = sorted({at[0] for at in curve.points}) if curve else []
        plan = transfer_curve(setup, entry, "search", tried)
        # Whatever an interruption or a raised limit left short is completed before it is trusted.
        if curve and any(
            at not in curve.points or curve.points[at].total.blocks < plan.max_blocks for at in plan.points
        ):
            plans.append(plan)
        elif (
            snr := _next_snr(*bracket(record, entry.label), entry.snr_db[0])
        ) is not None and snr not in tried:
            plans.append(transfer_curve(setup, entry, "search", [snr]))
    return plans


def _next_snr(closed: float | None, opened: float | None, start: float) -> float | None:
    lowest, highest = SEARCH_RANGE_DB
    if closed is not None and opened is not None:
        snr = (closed + opened) / 2
    elif closed is not None:
        snr = min(closed + max(2, closed - start), highest)
    elif opened is not None:
        snr = max(opened - max(2, start - opened), lowest)
    else:
        snr = start
    snr = round(round(snr / RESOLUTION_DB) * RESOLUTION_DB, 9)
    return None if snr in (closed, opened) else snr
