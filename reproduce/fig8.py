"""Fig. 8, from its CSV: the transfer curves alone, close enough to tell apart."""

import yaml
from common import RESULTS, ROOT, read, where

from csdsim._results.canvas import add_legend, canvas, entry
from csdsim._results.style import styles

demodulators = yaml.safe_load((ROOT / "configs/paper/fig8.yaml").read_text())["demodulators"]
STYLES = dict(zip((d["label"] for d in demodulators), styles(d["type"] for d in demodulators), strict=True))

data = read("fig8")
with canvas(RESULTS / "fig8.png") as figure:
    axes = figure.subplots()
    for label, style in STYLES.items():
        curve = where(data, curve=label)
        axes.errorbar(curve["i_a"], curve["i_e"], 1.96 * curve["i_e_stderr"], elinewidth=0.6, **style)
    axes.set(
        xlabel="Demodulator $I_A$",
        ylabel="Demodulator $I_E$",
        title="4x6 Rayleigh MIMO, QPSK, memory 2, 10 dB",
    )
    add_legend(figure, [entry(label, **style) for label, style in STYLES.items()])
