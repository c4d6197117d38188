"""A BLER result as rows."""

import math
from typing import Any

from csdsim._arrays import Array
from csdsim._errors import InputError
from csdsim._results.crossing import Estimate, is_too_coarse, required_snr
from csdsim._results.record import Curve, Record
from csdsim._results.table import Table, make_table


def point_table(record: Record) -> Table:
    rows = []
    for curve in record.curves:
        for (snr_db,), point in curve.sorted_points():
            figures = record.figures(curve, point)
            where = {"demodulator": curve.label, "snr_db": snr_db, "ebn0_db": record.ebn0_db(snr_db)}
            for index in range(len(figures["bler"])):
                counts = {name: value[index] if value.ndim else value for name, value in figures.items()}
                rows.append(where | counts | {"iteration": index + 1, "stop_reason": point.stop_reason})
    return make_table(
        "demodulator snr_db ebn0_db iteration blocks block_errors bit_errors bler bler_low bler_high ber "
        "stop_reason unconverged undetected_errors decoder_iterations channel_mse",
        rows,
    )


def crossing_table(record: Record, target: float) -> Table:
    """The SNR that each curve needs after each iteration, and its gap to MAP after the same one."""
    record.require("run", "the SNR at a BLER")
    if not 0 < target < 1:
        raise InputError(f"the target BLER must lie between 0 and 1, such as 0.1, and not be {target}.")
    needs = [(curve, _needs(record, curve, target)) for curve in record.curves if curve.sorted_points()]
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
    columns = "demodulator iteration bler snr_db snr_low snr_high ebn0_db gap_db gap_low gap_high"
    return make_table(columns, rows, _crossing_notes(record, rows, target))


def _crossing_notes(record: Record, rows: list[dict[str, Any]], target: float) -> list[str]:
    notes = []
    if any(math.isnan(row["snr_db"]) for row in rows):
        notes.append(f"an SNR is missing where no two points with errors lie on either side of {target:g}.")
    coarse = [
        curve.label
        for curve in record.curves
        if curve.sorted_points()
        and any(is_too_coarse(*each, target) for each in _by_iteration(record, curve))
    ]
    if coarse:
        notes.append(
            f"{', '.join(coarse)}: the grid is too coarse near {target:g}, so interpolation widens the "
            "interval more than sampling does. Add SNRs there."
        )
    return notes


def _needs(record: Record, curve: Curve, target: float) -> list[Estimate]:
    return [required_snr(*each, target) for each in _by_iteration(record, curve)]


def _by_iteration(record: Record, curve: Curve) -> list[tuple[Array, Array, Array, Array]]:
    at, bler, low, high = record.columns(curve, "bler", "bler_low", "bler_high")
    return [(at[:, 0], *curves) for curves in zip(bler.T, low.T, high.T, strict=True)]
