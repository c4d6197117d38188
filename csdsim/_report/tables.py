"""A record as rows. The column names are public: scripts read them from CSV and JSON."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from csdsim._campaign.record import UNFINISHED, Curve, Record
from csdsim._campaign.threshold import bracket, fixed_points
from csdsim._errors import InputError
from csdsim._experiments.tunnel import OPEN_AT
from csdsim._report.crossing import Estimate, required_snr


@dataclass(frozen=True)
class Table:
    columns: list[str]
    rows: list[dict[str, Any]]
    """A value that is not defined is NaN."""


def main_table(record: Record) -> Table:
    return {"run": _bler_table, "exit": _transfer_table, "gmi": _gmi_table}[record.kind](record)


def _table(columns: str, rows: list[dict[str, Any]]) -> Table:
    names = columns.split()
    plain = [{name: np.asarray(row.get(name, math.nan)).item() for name in names} for row in rows]
    return Table(names, plain)


def _require(record: Record, kind: str, what: str) -> None:
    if record.kind != kind:
        raise InputError(f"{what} needs a result of `{kind}`, and this is one of `{record.kind}`.")


def _bler_table(record: Record) -> Table:
    rows = []
    for curve in record.curves:
        for (snr_db,), point in curve.sorted_points():
            figures = record.figures(curve, point)
            where = {"demodulator": curve.label, "snr_db": snr_db, "ebn0_db": record.ebn0_db(snr_db)}
            for index in range(len(figures["bler"])):
                counts = {name: value[index] if value.ndim else value for name, value in figures.items()}
                rows.append(where | counts | {"iteration": index + 1, "stop_reason": point.stop_reason})
    return _table(
        "demodulator snr_db ebn0_db iteration blocks block_errors bit_errors bler bler_low bler_high ber "
        "stop_reason unconverged",
        rows,
    )


def _transfer_table(record: Record) -> Table:
    rows = [
        {"curve": curve.label, "snr_db": at[0] if len(at) > 1 else math.nan, "i_a": at[-1], "unconverged": 0}
        | record.figures(curve, point)
        for curve in record.with_role("transfer") + record.with_role("decoder")
        for at, point in curve.sorted_points()
    ]
    return _table("curve snr_db i_a i_e i_e_histogram i_e_stderr blocks unconverged", rows)


def _gmi_table(record: Record) -> Table:
    rows = [
        {"demodulator": curve.label, "snr_db": snr_db, "feedback": feedback, "channels": point.total.blocks}
        | record.figures(curve, point)
        for curve in record.curves
        for (snr_db, feedback), point in curve.sorted_points()
    ]
    return _table("demodulator snr_db feedback gmi_bits gmi_stderr channels undefined unconverged", rows)


def trajectory_table(record: Record) -> Table:
    """One row an iteration: the demodulator's input and output, then the decoder's output."""
    _require(record, "exit", "a trajectory")
    rows = []
    for curve in record.with_role("trajectory"):
        for (snr_db,), point in curve.sorted_points():
            figures = record.figures(curve, point)
            average, histogram = figures["i_e"], figures["i_e_histogram"]
            rows += [
                {
                    "curve": curve.label,
                    "snr_db": snr_db,
                    "iteration": index + 1,
                    "i_a": average[index - 1, 1] if index else 0.0,
                    "i_e": average[index, 0],
                    "decoder_i_e": average[index, 1],
                    "i_e_histogram": histogram[index, 0],
                    "decoder_i_e_histogram": histogram[index, 1],
                    "blocks": figures["blocks"],
                }
                for index in range(len(average))
            ]
    return _table(
        "curve snr_db iteration i_a i_e decoder_i_e i_e_histogram decoder_i_e_histogram blocks", rows
    )


def tunnel_table(record: Record) -> Table:
    _require(record, "exit", "a tunnel")
    rows = []
    for curve in record.with_role("transfer"):
        closed, opened = (math.nan if snr is None else snr for snr in bracket(record, curve.label))
        for snr_db, reached in fixed_points(record, curve).items():
            verdict = "unknown" if reached is None else "open" if reached >= OPEN_AT else "closed"
            row = {
                "curve": curve.label,
                "snr_db": snr_db,
                "tunnel": verdict,
                "closed_at_db": closed,
                "open_at_db": opened,
            }
            rows.append(row | {"reaches": math.nan if reached is None else reached})
    return _table("curve snr_db tunnel reaches closed_at_db open_at_db", rows)


def crossing_table(record: Record, target: float) -> Table:
    """The SNR that each curve needs after each iteration, and its gap to MAP after the same one."""
    _require(record, "run", "the SNR at a BLER")
    if not 0 < target < 1:
        raise InputError(f"the target BLER must lie between 0 and 1, such as 0.1, and not be {target}.")
    needs = [(curve, _needs(record, curve, target)) for curve in record.curves if curve.points]
    of_map = next((need for curve, need in needs if curve.identity["type"] == "map"), None)
    rows = []
    for curve, need in needs:
        for index, snr in enumerate(need):
            gap = Estimate() if of_map is None else snr - of_map[index]
            if need is of_map and not math.isnan(snr.value):
                gap = Estimate(0.0, 0.0, 0.0)
            rows.append(
                {"demodulator": curve.label, "iteration": index + 1, "bler": target}
                | {
                    "snr_db": snr.value,
                    "snr_low": snr.low,
                    "snr_high": snr.high,
                    "ebn0_db": record.ebn0_db(snr.value),
                }
                | {"gap_db": gap.value, "gap_low": gap.low, "gap_high": gap.high}
            )
    return _table("demodulator iteration bler snr_db snr_low snr_high ebn0_db gap_db gap_low gap_high", rows)


def _needs(record: Record, curve: Curve, target: float) -> list[Estimate]:
    at, bler, low, high = record.columns(curve, "bler", "bler_low", "bler_high")
    return [required_snr(at[:, 0], *curves, target) for curves in zip(bler.T, low.T, high.T, strict=True)]


def caveats(record: Record) -> list[str]:
    """What a reader of the numbers should know."""
    notes = []
    for curve in record.curves:
        totals = [point.total.sums for point in curve.points.values()]
        if skipped := curve.skipped_snr_db:
            notes.append(
                f"{curve.label}: skipped {', '.join(f'{snr:g}' for snr in skipped)} dB, "
                f"since a lower SNR had no "
                "errors. `stop.skip_after_no_errors: false` runs them."
            )
        if count := sum(int(sums.get("unconverged", 0)) for sums in totals):
            notes.append(
                f"{curve.label}: {count:,} designs did not converge. The best that each had found was used."
            )
        if count := sum(int(sums.get("undefined", 0)) for sums in totals):
            notes.append(
                f"{curve.label}: the GMI is undefined for {count:,} draws, "
                f"whose I + G is not positive definite. "
                "They are left out of the means."
            )
    if count := sum(
        point.stop_reason == UNFINISHED for curve in record.curves for point in curve.points.values()
    ):
        notes.append(f"{count} of the points are unfinished.")
    if not any(curve.points for curve in record.curves):
        notes.append("no point has been simulated yet.")
    return notes
