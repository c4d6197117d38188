"""BLER against SNR."""

from pathlib import Path
from typing import Any

import numpy as np

from csdsim._results.canvas import Series, add_legend, canvas, entry
from csdsim._results.style import Style, iteration_lines


def draw(series: list[Series], title: str, path: Path, only: int | None) -> None:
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
