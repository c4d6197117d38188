"""Fig. 12: Method I's GMI between two targets crosses its chord, so it is neither concave nor convex."""

import numpy as np
from common import RESULTS, write

from csdsim._arrays import Array
from csdsim._channels.coefficients import NAMED_TAPS
from csdsim._design.isi_search import IsiObjective
from csdsim._results.canvas import add_legend, canvas, entry

# Appendix C, where P = I, N0 = 1 and the memory is 1.
H = np.array([[2, 0, -3, 5, 4], [-5, 2, -1, 0, 2], [2, -4, 3, 3, 3], [-1, -5, -4, 1, 2], [0, -2, 0, 5, 5]])
F1 = np.diag([4.94, 0.21, 5.56, 0.61, 2.79]) + np.diag([4.45, 3.85, 1.76, 7.10], 1)
F2 = np.diag([2.03, 5.22, 7.43, 4.98, 10.11]) + np.diag([6.17, 3.56, 0.73, 4.32], 1)
f1, f2 = np.array([0.1606, 0.9009]), np.array([0.2230, 0.2035])
STYLES = {"GMI": {"color": "#009E73", "linewidth": 1.6}, "chord": {"color": "black", "linestyle": "--"}}


def matrix_gmi(F: Array) -> float:
    """Proposition 1 at P = I, where Mtilde = M. F is upper banded as printed, and T is 0 there."""
    I = np.eye(len(F))
    M, B = -np.linalg.inv(I + H.T @ H), I + F.T @ F
    free = (F1 == 0).ravel(order="F")
    d = (F @ M).ravel(order="F")[free]
    normal = np.kron(M, F @ np.linalg.solve(B, F.T))[np.ix_(free, free)]
    return float(len(F) + np.linalg.slogdet(B)[1] + np.trace(M @ B) - d @ np.linalg.solve(normal, d))


def isi_gmi(f: Array) -> float:
    S = 1 / (1 + abs(np.fft.fft([NAMED_TAPS["proakis-c"]], 2048)) ** 2)
    objective = IsiObjective(S, np.ones((1, 1)), memory=1, forney=True, ic_gap=1, half_length=40, real=True)
    return float(objective(np.zeros(1, int), f[None, ::-1])[0][0])


weights, rows = np.linspace(0, 1, 101), []
with canvas(RESULTS / "fig12.png", 8.5, 3.6) as figure:
    cases = ("5x5 MIMO", matrix_gmi, F1, F2), ("Proakis-C", isi_gmi, f1, f2)
    for axes, (name, gmi, first, second) in zip(figure.subplots(1, 2), cases, strict=True):
        nats = np.array([gmi(weight * first + (1 - weight) * second) for weight in weights])
        chord = weights * nats[-1] + (1 - weights) * nats[0]
        for curve, style in zip((nats, chord), STYLES.values(), strict=True):
            axes.plot(weights, curve, **style)
        axes.set(title=name, xlabel="$t$, where $F = t F_1 + (1 - t) F_2$", ylabel="Method I's GMI (nats)")
        rows += [(name, *row) for row in zip(weights, nats, chord, strict=True)]
    add_legend(figure, [entry(label, **style) for label, style in STYLES.items()])
write("fig12", "channel t gmi_nats chord_nats", rows)
