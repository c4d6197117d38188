"""Fig. 5: the taps a of V H and b of R agree only beyond lag nu + nu_R (Proposition 8)."""

import numpy as np
from common import RESULTS, write

import csdsim
from csdsim._channels.coefficients import NAMED_TAPS
from csdsim._results.canvas import add_legend, canvas, entry

TAPS = NAMED_TAPS["proakis-c"]
STYLES = {
    "a: taps of VH": {"color": "#0072B2", "marker": "s", "markerfacecolor": "white", "markersize": 6},
    "b: taps of R": {"color": "black", "marker": "x", "linestyle": "--", "markersize": 4.5},
}

rows = []
with canvas(RESULTS / "fig5.png", 10, 3.4) as figure:
    panels = figure.subplots(1, 3, sharey=True)
    for axes, alpha in zip(panels, (0.1, 0.4, 0.8), strict=True):
        spec = {"type": "method-2", "memory": 1, "ic_gap": 1, "filter_half_length": 40}
        design = csdsim.design_isi(TAPS, 0.1, spec, alpha=alpha)
        near = abs(design.lags) <= 8
        lags, a, b = (
            design.lags[near],
            np.convolve(design.v, TAPS)[: len(near)][near].real,
            design.r[near].real,
        )
        for taps, style in zip((a, b), STYLES.values(), strict=True):
            axes.plot(lags, taps, **style)
        axes.set(title=f"$\\alpha$ = {alpha}", xlabel="Lag $k$", xticks=range(-8, 9, 2))
        rows += [(alpha, *row) for row in zip(lags, a.round(9) + 0.0, b.round(9) + 0.0, strict=True)]
    panels[0].set_ylabel("Tap")
    figure.suptitle("Method II on Proakis-C at 10 dB, $\\nu = \\nu_R = 1$", fontsize=9)
    add_legend(figure, [entry(label, **style) for label, style in STYLES.items()])
write("fig5", "alpha lag a b", rows)
