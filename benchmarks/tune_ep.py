"""Compares settings of `ep` in the waterfalls of the tournament's tuning links."""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import tournament

from csdsim._campaign.worker import tune_process

SETTINGS = [("block", 2, 0.9), ("symbol", 2, 0.9), ("symbol", 4, 0.8)]


def ratios(seed: int) -> list[float]:
    snr_db, rival = tournament.rivals_best(seed)[0]
    specs = ({"type": "ep", "variances": form, "passes": n, "step": step} for form, n, step in SETTINGS)
    return [(tournament.play(seed, spec, [snr_db])[0] + 1) / (rival + 1) for spec in specs]


if __name__ == "__main__":
    with ProcessPoolExecutor(initializer=tune_process) as pool:
        means = np.exp(np.log(list(pool.map(ratios, tournament.TUNING_SEEDS))).mean(axis=0))
    print("| Variances | Passes | Step | Block errors over the best rival's |\n|---|--:|--:|--:|")
    for setting, mean in zip(SETTINGS, means, strict=True):
        print("| {} | {} | {} | {:.2f} |".format(*setting, mean))
