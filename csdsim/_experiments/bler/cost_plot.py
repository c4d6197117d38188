"""The SNR that each receiver needs against what it costs."""

from typing import TYPE_CHECKING

import numpy as np

from csdsim._arrays import Array
from csdsim._errors import InputError
from csdsim._experiments.bler.plots import AXIS_NAMES
from csdsim._experiments.bler.tables import costs_at, needed_snrs
from csdsim._results.canvas import Series, View, add_legend, canvas, entry
from csdsim._results.style import Style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COSTS = {
    "branches": ("branches_per_bit", "Trellis branches per coded bit"),
    "time": ("us_per_block", "Receiver's time per block (microseconds)"),
}
_FRONT: Style = {"color": "0.8", "linewidth": 4, "zorder": 1}


def front(points: Array) -> Array:
    """The rows of (cost, SNR) that no other beats in both, cheapest first."""
    ordered = points[np.lexsort(points.T[::-1])]
    return np.asarray(ordered[ordered[:, 1] < np.minimum.accumulate(np.r_[np.inf, ordered[:-1, 1]])])


def draw(series: list[Series], title: str, view: View) -> "Figure":
    """A curve's points are its global iterations."""
    target, in_ebn0 = view.cost_at_bler, view.x == "ebn0"
    assert target is not None
    in_ebn0 |= view.x != "snr" and all(each.record.speaks_ebn0 for each in series)
    panels = [_COSTS[view.x]] if view.x in _COSTS else list(_COSTS.values())[: 1 if view.ax else 2]
    with canvas(view.path, 4.2 * len(panels) + 2.6, 4.4, view.ax) as figure:
        from matplotlib.ticker import LogLocator

        every_axes = [view.ax] if view.ax else figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
        for axes, (cost, name) in zip(every_axes, panels, strict=True):
            drawn = [_draw_curve(axes, each, cost, target, view, in_ebn0) for each in series]
            if not any(map(len, drawn)):
                raise InputError(
                    f"no curve with a recorded cost crosses BLER {target:g}, so there is nothing to plot."
                )
            axes.step(*front(np.vstack(drawn)).T, where="post", **_FRONT)
            axes.set(xscale="log", xlabel=name)
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.xaxis.set(major_formatter="{x:,g}", minor_formatter="")
        every_axes[0].set_ylabel(f"{AXIS_NAMES[in_ebn0]} at BLER {target:g}")
        if view.ax is None:
            figure.suptitle(title, fontsize=9)
        legend = [
            entry(each.label + " (no point)" * (not len(points)), **each.style)
            for each, points in zip(series, drawn, strict=True)
        ]
        legend += [entry("the front", **_FRONT), entry("1, 2, ...: iterations", linestyle="")]
        add_legend(figure, legend, view.ax)
    return figure


def _draw_curve(axes: "Axes", each: Series, cost: str, target: float, view: View, in_ebn0: bool) -> Array:
    """The genie is no receiver, so it has no point."""
    needs = needed_snrs(each.record, each.curve, target)
    points = []
    for iteration, (need, costs) in enumerate(
        zip(needs, costs_at(each.record, each.curve, needs), strict=True), 1
    ):
        if costs["branches_per_bit"] > 0 and iteration in (view.iterations or [iteration]):
            snr = need.shifted(-each.record.snr_minus_ebn0_db * in_ebn0)
            points.append((costs[cost], snr.value))
            axes.vlines(costs[cost], snr.low, snr.high, each.style["color"], linewidth=0.6)
            axes.annotate(
                str(iteration), points[-1], (4, 2), textcoords="offset points", fontsize=6, color="0.3"
            )
    drawn = np.reshape(points, (-1, 2))
    axes.plot(*drawn.T, **each.style)
    return drawn
