"""The other simulators: IT++ and Sionna through their drivers, and CommPy."""

import os
import subprocess
import sys
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from csdsim._arrays import Array
from csdsim._codes.qpp import qpp_permutation

SOURCE = Path(__file__).with_name("itpp_driver.cpp")
DRIVER = SOURCE.parents[1] / "build" / "itpp_driver"
SIONNA_PYTHON = os.environ.get("SIONNA_PYTHON", sys.executable)


@dataclass(frozen=True)
class Sample:
    """One timed run. The errors are totals after each iteration."""

    seconds: float
    blocks: int
    block_errors: Array
    bit_errors: Array


def build_driver() -> None:
    if DRIVER.exists() and DRIVER.stat().st_mtime > SOURCE.stat().st_mtime:
        return
    DRIVER.parent.mkdir(exist_ok=True)
    command = ["c++", "-O3", "-DNDEBUG", "-std=c++14", str(SOURCE), "-litpp", "-o", str(DRIVER)]
    built = subprocess.run(command, capture_output=True, text=True, check=False)
    if built.returncode:
        sys.exit(f"{built.stderr[-500:]}\nThis needs IT++. On Debian or Ubuntu: apt-get install libitpp-dev")


def itpp(work: str, snr_db: float, blocks: int, seed: int, *files: Path) -> Sample:
    build_driver()
    return _run([DRIVER, work, snr_db, blocks, seed, *files], blocks)


def has_sionna() -> bool:
    return not subprocess.run(
        [SIONNA_PYTHON, "-c", "import sionna.phy"], capture_output=True, check=False
    ).returncode


def sionna(work: str, snr_db: float, blocks: int, seed: int, *files: Path) -> Sample:
    return _run([SIONNA_PYTHON, SOURCE.with_name(f"sionna_{work}.py"), snr_db, blocks, seed, *files], blocks)


def _run(words: list[object], blocks: int) -> Sample:
    command = list(map(str, words))
    seconds, *counts = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    errors = np.array(counts, int)
    return Sample(float(seconds), blocks, errors[0::2], errors[1::2])


def commpy_turbo(snr_db: float, seed: int) -> Sample:
    """One block of K = 1088 through 8 iterations of map_decode.

    CommPy's own turbo_decode counts the systematic LLR twice, and its encoder has no tail.
    """
    from commpy.channelcoding import Trellis, conv_encode, map_decode

    with warnings.catch_warnings(action="ignore"):  # the newer form of the call builds another code
        trellis = Trellis(np.array([3]), np.array([[1, 0o15]]), 0o13, "rsc")
    rng, order, variance = np.random.default_rng(seed), qpp_permutation(1088), 10 ** (-snr_db / 10) / 2
    bits = rng.integers(0, 2, 1088)
    parities = [conv_encode(message, trellis, "cont")[1::2] for message in (bits, bits[order])]
    systematic, first, second = (
        2.0 * np.array([bits, *parities]) - 1 + rng.normal(0, variance**0.5, (3, 1088))
    )
    channel, prior = 2 * systematic / variance, np.zeros(1088)
    started = time.process_time()
    for _ in range(8):
        posterior = map_decode(systematic, first, trellis, variance, prior, "compute")[0]
        handed = (posterior - prior - channel).clip(-25, 25)[order]
        posterior = map_decode(systematic[order], second, trellis, variance, handed, "compute")[0]
        prior[order] = (posterior - handed - channel[order]).clip(-25, 25)
    wrong = np.array([np.count_nonzero((posterior > 0) != bits[order])])
    return Sample(time.process_time() - started, 1, np.sign(wrong), wrong)
