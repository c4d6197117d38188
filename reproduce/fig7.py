"""Fig. 7, from its CSV. The GMI spans four decades, so a second panel shows ratios."""

import numpy as np
from common import RESULTS, read, where

from csdsim._results.canvas import add_legend, canvas, entry
from csdsim._results.style import styles

TYPES = {
    "capacity": "capacity",
    "Method II": "method-2",
    "Method III": "method-3",
    "Static": "static",
    "EZF": "ezf",
    "TMF": "tmf",
}
STYLES = dict(zip(TYPES, styles(TYPES.values()), strict=True))

data = read("fig7")
static = where(data, demodulator="Static")["gmi_bits"]
with canvas(RESULTS / "fig7.png", 9.5, 4) as figure:
    absolute, relative = figure.subplots(1, 2)
    for label, style in STYLES.items():
        curve = where(data, demodulator=label)
        bits, error = np.where(curve["gmi_bits"] > 0, curve["gmi_bits"], np.nan), 1.96 * curve["gmi_stderr"]
        absolute.errorbar(curve["snr_db"], bits, error, elinewidth=0.6, **style)
        relative.errorbar(
            curve["snr_db"], curve["gmi_bits"] / static, error / static, elinewidth=0.6, **style
        )
    absolute.set(yscale="log", xlabel="SNR, $1/N_0$ (dB)", ylabel="GMI where positive (bits per channel use)")
    relative.set(ylim=(0.8, 1.2), xlabel="SNR, $1/N_0$ (dB)", ylabel="GMI over the static design's")
    figure.suptitle("5x5 Rayleigh MIMO, memory 1, $P = I/2$", fontsize=9)
    add_legend(figure, [entry(label, **style) for label, style in STYLES.items()])
