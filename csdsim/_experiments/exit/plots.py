"""EXIT charts."""

import math
from typing import TYPE_CHECKING

import numpy as np

from csdsim._results.canvas import LegendEntry, Series, View, add_legend, canvas, entry
from csdsim._results.style import Style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_PANELS = 12


def draw(series: list[Series], title: str, view: View) -> "Figure":
    every_snr = sorted({at[0] for each in series for at in each.curve.points})
    shown = every_snr[:: math.ceil(len(every_snr) / _MAX_PANELS)]
    columns = min(3, len(shown))
    rows, side = math.ceil(len(shown) / columns), 4.9 if len(shown) == 1 else 3.6
    with canvas(view.path, side * columns + 2.1, side * rows, view.ax) as figure:
        extras: dict[str, LegendEntry] = {}
        for index, snr_db in enumerate(shown, 1):
            axes = view.ax or figure.add_subplot(rows, columns, index)
            for each in series:
                extras |= _exit_series(axes, each, snr_db)
            axes.set(xlim=(0, 1), ylim=(0, 1.005), title=f"SNR {snr_db:g} dB")
            axes.set(xlabel="Demodulator $I_A$, decoder $I_E$", ylabel="Demodulator $I_E$, decoder $I_A$")
        if view.ax is None:
            figure.suptitle(title, fontsize=9)
        else:
            view.ax.set_title(f"SNR {', '.join(f'{snr_db:g}' for snr_db in shown)} dB")
        add_legend(
            figure, [entry(each.label, **each.style) for each in series] + list(extras.values()), view.ax
        )
    return figure


def _exit_series(axes: "Axes", each: Series, snr_db: float) -> dict[str, LegendEntry]:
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
