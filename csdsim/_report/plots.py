"""BLER curves, EXIT charts and GMI curves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from csdsim._arrays import Array
from csdsim._campaign.record import Curve, Record
from csdsim._checks import require_count
from csdsim._errors import InputError
from csdsim._report.canvas import LegendEntry, add_legend, canvas, entry
from csdsim._report.style import Style, iteration_lines, styles
from csdsim._report.summary import link_title

_MAX_PANELS = 12
_MAX_GMI_COLUMNS = 5


@dataclass(frozen=True)
class _Series:
    record: Record
    curve: Curve
    label: str
    style: Style

    def columns(self, *names: str) -> tuple[Array, ...]:
        return self.record.columns(self.curve, *names)


def plot(records: Sequence[tuple[str, Record]], path: Path, iteration: int | None = None) -> None:
    """Draw named records of one kind in one figure. For BLER, `iteration` draws that one alone."""
    kinds = sorted({record.kind for _, record in records})
    if len(kinds) > 1:
        raise InputError(f"results of {' and '.join(kinds)} cannot share a plot. Plot each kind apart.")
    if iteration is not None:
        if kinds != ["run"]:
            raise InputError("only a BLER plot has iterations to choose from.")
        require_count(
            "iteration", iteration, 1, min(r.link["receiver"]["global_iterations"] for _, r in records)
        )
    role = {"run": "bler", "exit": "transfer", "gmi": "gmi"}[kinds[0]]
    found = [
        (name, record, curve) for name, record in records for curve in record.with_role(role) if curve.points
    ]
    if not found:
        raise InputError("there is nothing to plot: no point has been simulated yet.")
    labels = [curve.label for _, _, curve in found]
    series = [
        _Series(
            record, curve, f"{curve.label} ({name})" if labels.count(curve.label) > 1 else curve.label, style
        )
        for (name, record, curve), style in zip(
            found, styles(c.identity["type"] for _, _, c in found), strict=True
        )
    ]
    titles = {link_title(record.link) for _, record in records}
    title = titles.pop() if len(titles) == 1 else ""
    if role == "bler":
        _bler(series, title, path, iteration)
    else:
        (_exit if role == "transfer" else _gmi)(series, title, path)


def _bler(series: list[_Series], title: str, path: Path, only: int | None) -> None:
    with canvas(path, 8, 4.8) as figure:
        axes = figure.subplots()
        lines: dict[tuple[int, Any], None] = {}
        legend, bounded, lowest = [], False, 0.1
        for each in series:
            at, bler, low, high = each.columns("bler", "bler_low", "bler_high")
            snr_db, colour = at[:, 0], each.style["color"]
            drawn = {only: "-"} if only else iteration_lines(bler.shape[1])
            for iteration, line in drawn.items():
                column = iteration - 1
                seen = np.where(bler[:, column] > 0, 1, np.nan)
                style: Style = {**each.style, "linestyle": line}
                if line != "-":
                    style |= {
                        "linewidth": 0.8,
                        "markersize": 0.55 * style["markersize"],
                        "markeredgewidth": 0.6,
                    }
                axes.plot(snr_db, bler[:, column] * seen, **style)
                axes.vlines(
                    snr_db,
                    low[:, column] * seen,
                    high[:, column] * seen,
                    colour,
                    linewidth=0.6,
                    alpha=1 if line == "-" else 0.45,
                )
                lines[iteration, line] = None
            clean = np.flatnonzero(bler[:, column] == 0)[:1]  # the rest would repeat the same bound
            axes.plot(
                snr_db[clean],
                high[clean, column],
                linestyle="",
                marker="$\\downarrow$",
                markersize=7,
                color=colour,
            )
            bounded |= len(clean) > 0
            lowest = min(lowest, np.where(bler > 0, bler, high)[:, [n - 1 for n in drawn]].min())
            legend.append(entry(each.label, **each.style))
        if len(lines) > 1 or only:
            legend += [entry(f"iteration {n}", color="0.3", linestyle=line) for n, line in lines]
        if bounded:
            legend.append(
                entry("no errors: bound", color="0.3", linestyle="", marker="$\\downarrow$", markersize=7)
            )
        axes.set(yscale="log", ylim=(lowest / 2, 1.25), xlabel="SNR, $1/N_0$ (dB)", title=title)
        axes.set_ylabel("Block error rate, with 95 % intervals")
        axes.grid(which="minor", color="0.95")
        axes.locator_params("x", steps=[1, 2, 5, 10])
        offsets = {each.record.snr_minus_ebn0_db for each in series}
        if len(offsets) == 1:
            offset = offsets.pop()
            top = axes.secondary_xaxis(
                "top", functions=(lambda x: np.subtract(x, offset), lambda x: np.add(x, offset))
            )
            top.locator_params("x", steps=[1, 2, 5, 10])
            top.set_xlabel("$E_b/N_0$ (dB)")
        add_legend(figure, legend)


def _exit(series: list[_Series], title: str, path: Path) -> None:
    every_snr = sorted({at[0] for each in series for at in each.curve.points})
    shown = every_snr[:: math.ceil(len(every_snr) / _MAX_PANELS)]
    columns = min(3, len(shown))
    rows, side = math.ceil(len(shown) / columns), 4.9 if len(shown) == 1 else 3.6
    with canvas(path, side * columns + 2.1, side * rows) as figure:
        extras: dict[str, LegendEntry] = {}
        for index, snr_db in enumerate(shown, 1):
            axes = figure.add_subplot(rows, columns, index)
            for each in series:
                extras |= _exit_series(axes, each, snr_db)
            axes.set(xlim=(0, 1), ylim=(0, 1.005), title=f"SNR {snr_db:g} dB")
            axes.set(xlabel="Demodulator $I_A$, decoder $I_E$", ylabel="Demodulator $I_E$, decoder $I_A$")
        figure.suptitle(title, fontsize=9)
        add_legend(figure, [entry(each.label, **each.style) for each in series] + list(extras.values()))


def _exit_series(axes: Axes, each: _Series, snr_db: float) -> dict[str, LegendEntry]:
    """Draw a transfer curve with its decoder and trajectory. Return the legend entries those need."""
    at, i_e, error = each.columns("i_e", "i_e_stderr")
    here = at[:, 0] == snr_db
    axes.errorbar(at[here, 1], i_e[here], 1.96 * error[here], elinewidth=0.6, zorder=3, **each.style)
    extras = {}
    decoder = each.record.find("decoder", "decoder")
    if decoder and decoder.points:
        at, i_e = each.record.columns(decoder, "i_e")
        style: Style = {"color": "0.35", "linewidth": 1.8}
        axes.plot(i_e, at[:, 0], **style)
        extras["decoder"] = entry("decoder", **style)
    trajectory = each.record.find("trajectory", each.curve.label)
    if trajectory and (point := trajectory.points.get((snr_db,))):
        demodulated, decoded = each.record.figures(trajectory, point)["i_e"].T
        style = {"linestyle": (0, (4, 2)), "linewidth": 0.8}
        axes.plot(
            np.repeat([0, *decoded], 2)[:-1],
            np.repeat([0, *demodulated], 2)[1:],
            color=each.style["color"],
            **style,
        )
        extras["trajectory"] = entry("trajectory", color="0.3", **style)
    return extras


def _gmi(series: list[_Series], title: str, path: Path) -> None:
    every_snr, every_feedback = (
        sorted({at[i] for each in series for at in each.curve.points}) for i in (0, 1)
    )
    # Each column of panels fixes whichever coordinate has fewer values.
    fixed, values = (0, every_snr) if len(every_snr) < len(every_feedback) else (1, every_feedback)
    shown = values[:: math.ceil(len(values) / _MAX_GMI_COLUMNS)]
    with canvas(path, max(7.2, 2.7 * len(shown) + 2), 6) as figure:
        rates, gaps = figure.subplots(2, len(shown), sharex=True, sharey="row", squeeze=False)
        highest, differences = 1e-9, [0.0]
        for each in series:
            at, bits, error = each.columns("gmi_bits", "gmi_stderr")
            difference = bits - _capacity(each.record, at)
            highest = max(highest, np.nanmax(bits, initial=0))
            differences += difference[bits > 0].tolist()
            style = each.style | {"markersize": 0.75 * each.style["markersize"], "linewidth": 0.9}
            for rate, gap, value in zip(rates, gaps, shown, strict=True):
                here = at[:, fixed] == value
                rate.errorbar(at[here, 1 - fixed], bits[here], 1.96 * error[here], elinewidth=0.6, **style)
                gap.plot(at[here, 1 - fixed], difference[here], **style)
        for rate, gap, value in zip(rates, gaps, shown, strict=True):
            rate.set_title(f"Feedback quality {value:g}" if fixed else f"SNR {value:g} dB")
            gap.set_xlabel("SNR, $1/N_0$ (dB)" if fixed else "Feedback quality")
        # A mismatched design's GMI can be hugely negative, and a rate below 0 says nothing more.
        rates[0].set(ylim=(0, 1.05 * highest), ylabel="GMI (bits per channel use)")
        low, high = np.nanmin(differences), np.nanmax(differences)
        margin = 0.05 * (high - low) + 1e-3 * highest
        gaps[0].set(ylim=(low - margin, high + margin), ylabel="GMI less capacity (bits)")
        figure.suptitle(title, fontsize=9)
        add_legend(figure, [entry(each.label, **each.style) for each in series])


def _capacity(record: Record, coordinates: Array) -> Array:
    curve = record.find("gmi", "capacity")
    known = (
        {at: record.figures(curve, point)["gmi_bits"] for at, point in curve.points.items()} if curve else {}
    )
    return np.array([known.get(tuple(at), np.nan) for at in coordinates.tolist()])
