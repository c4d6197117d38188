"""Checks turbo equalisation against the same link in IT++, after each of five iterations."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import peers
import workloads

from csdsim._arrays import Array
from csdsim._campaign.cores import usable_cores

BATCHES, BATCH_BLOCKS = 40, 50
SNRS_DB = (1.5, 2.5, 4.0)
LIMIT = 3.7
"""Standard errors. Thirty comparisons of equal links pass this 99 times in 100."""


def rates(samples: list[peers.Sample], name: str, trials: int) -> tuple[Array, Array]:
    """Each iteration's mean and its variance. Bit errors come in bursts, so it is taken over batches."""
    per_batch = np.array([getattr(sample, name) / (sample.blocks * trials) for sample in samples])
    return per_batch.mean(axis=0), per_batch.var(axis=0, ddof=1) / len(samples)


def main() -> int:
    peers.build_driver()
    print("| SNR, dB | Iteration | BLER, IT++ | csdsim | z | BER, IT++ | csdsim | z |\n" + "|--:" * 8 + "|")
    worst = 0.0
    for index, snr_db in enumerate(SNRS_DB):
        seeds = range(1 + index * BATCHES, 1 + (index + 1) * BATCHES)
        with ThreadPoolExecutor(usable_cores()) as pool:
            theirs = list(
                pool.map(lambda seed, snr=snr_db: peers.itpp("equalise", snr, BATCH_BLOCKS, seed), seeds)
            )
        ours = list(map(workloads.whole_link(workloads.EQUALISER, "map", snr_db, BATCH_BLOCKS), seeds))
        columns = []
        for name, trials in (("block_errors", 1), ("bit_errors", 1000)):
            (a, variance_a), (b, variance_b) = rates(theirs, name, trials), rates(ours, name, trials)
            z = (b - a) / np.sqrt(variance_a + variance_b + 1e-30)
            columns += [[f"{x:.3g}" for x in a], [f"{x:.3g}" for x in b], [f"{x:+.1f}" for x in z]]
            worst = max(worst, abs(z).max())
        for iteration, cells in enumerate(zip(*columns, strict=True), 1):
            print(f"| {snr_db:g} | {iteration} | {' | '.join(cells)} |", flush=True)
    print(
        f"\n{BATCHES * BATCH_BLOCKS:,} blocks a side at each SNR. "
        f"The largest |z| is {worst:.1f}, and the limit {LIMIT}."
    )
    return int(worst > LIMIT)


if __name__ == "__main__":
    sys.exit(main())
