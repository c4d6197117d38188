"""A result of `rates` as rows, and the SNR at which each rate is reached."""

import math
from typing import Any

import numpy as np

from csdsim._arrays import Array
from csdsim._errors import InputError
from csdsim._results.crossing import Estimate
from csdsim._results.record import Curve, Record
from csdsim._results.table import Table, make_table

RATES = ("joint", "bitwise", "capacity")


def rate_table(record: Record) -> Table:
    rows = [
        {"demodulator": curve.label, "snr_db": snr_db} | record.figures(curve, point)
        for curve in record.curves
        for (snr_db,), point in curve.sorted_points()
    ]
    return make_table(
        "demodulator snr_db joint_bits joint_stderr bitwise_bits bitwise_stderr capacity_bits "
        "capacity_stderr bitwise_scale joint_outage bitwise_outage capacity_outage blocks",
        rows,
    )


def screen(record: Record) -> list[Table]:
    table = rate_table(record)
    rates = table.only("demodulator snr_db joint_bits joint_stderr bitwise_bits bitwise_stderr capacity_bits")
    outages = table.only("demodulator snr_db joint_outage bitwise_outage capacity_outage blocks")
    return [rates, outages] if any(not math.isnan(row["bitwise_outage"]) for row in table.rows) else [rates]


def limit_table(record: Record, rate: float) -> Table:
    record.require("rates", "the SNR at a rate")
    if not 0 < rate < math.inf:
        raise InputError(f"the rate must be above 0 bits per channel use, and not {rate}.")
    rows = []
    for curve in (curve for curve in record.curves if curve.points):
        row: dict[str, Any] = {"demodulator": curve.label, "rate": rate}
        for name in RATES:
            snr = snr_at_rate(record, curve, name, rate)
            row |= {f"{name}_snr_db": snr.value, f"{name}_low": snr.low, f"{name}_high": snr.high}
        rows.append(row)
    missing = any(math.isnan(row["bitwise_snr_db"]) for row in rows)
    return make_table(
        "demodulator rate joint_snr_db joint_low joint_high bitwise_snr_db bitwise_low bitwise_high "
        "capacity_snr_db",
        rows,
        [f"an SNR is missing where no two points lie on either side of {rate:g} bits."] * missing,
    )


def limit_screen(record: Record, rate: float) -> Table:
    table, headings = limit_table(record, rate), {name: f"{name} SNR" for name in RATES}
    rows = [
        {"demodulator": curve.label} | {name: str(snr_at_rate(record, curve, name, rate)) for name in RATES}
        for curve in record.curves
        if curve.points
    ]
    return Table(["demodulator", *RATES], rows, table.notes, headings)


def snr_at_rate(record: Record, curve: Curve, name: str, rate: float) -> Estimate:
    """By a monotone cubic. The interval also covers the straight line, so a coarse grid widens it."""
    at, bits, error = record.columns(curve, f"{name}_bits", f"{name}_stderr")
    value, earliest, latest = (_reached(at[:, 0], bits + side * 1.96 * error, rate) for side in (0, 1, -1))
    return Estimate(value[0], float(np.min(earliest)), float(np.max(latest)))


def _reached(snr_db: Array, bits: Array, rate: float) -> tuple[float, float]:
    from scipy.interpolate import PchipInterpolator

    rising = np.flatnonzero((bits[:-1] <= rate) & (rate < bits[1:]))
    if not len(rising):
        return math.nan, math.nan
    pair = slice(rising[0], rising[0] + 2)
    fine = np.linspace(snr_db[pair][0], snr_db[pair][1], 200)
    cubic = np.interp(rate, PchipInterpolator(snr_db, bits)(fine), fine)
    return float(cubic), float(np.interp(rate, bits[pair], snr_db[pair]))
