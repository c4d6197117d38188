"""Runs Figs. 10 and 11 under other readings of what the paper leaves open, and saves the gaps to MAP."""

import sys

import yaml
from common import RESULTS, ROOT, write

import csdsim

BLOCKS = 10_000
FIGURES = {"fig10": "8.5:0.5:12.5", "fig11": "8:1:16"}
# Each reading changes the code, or the shortening demodulators, or both.
READINGS = {
    "posterior feedback": ({}, {"feedback": "posterior"}),
    "max-log decoder": ({"algorithm": "max-log"}, {}),
    "max-log decoder, scale 0.75": ({"algorithm": "max-log", "extrinsic_scale": 0.75}, {}),
    "ordering best": ({}, {"ordering": "best"}),
    "design frozen above 0.5": ({}, {"freeze_above": 0.5}),
}
COLUMNS = "demodulator iteration gap_db"

rows = []
for figure, grid in FIGURES.items():
    for index, (reading, (code, options)) in enumerate(READINGS.items()):
        if "ordering" in options and figure == "fig10":
            continue
        print(f"{figure}: {reading}", file=sys.stderr)
        config = yaml.load((ROOT / f"configs/paper/{figure}.yaml").read_text(), yaml.BaseLoader)
        config["demodulators"] = [
            spec | {"snr_db": grid} | (options if "memory" in spec else {})
            for spec in config["demodulators"]
            if spec["type"] != "lmmse-pic"
        ]
        config["code"] |= code
        config["stop"]["max_blocks"] = BLOCKS
        gaps = csdsim.run(config, output=RESULTS / f"readings_{figure}_{index}.h5", progress=True).at_bler(
            0.1
        )
        rows += [
            (figure, reading, *row) for row in zip(*(gaps[name] for name in COLUMNS.split()), strict=True)
        ]
write("readings", f"figure reading {COLUMNS}", rows)
