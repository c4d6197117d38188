"""csdsim's side of each comparison. Times are CPU seconds in this process, but for a whole command."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from peers import Sample

from csdsim._arrays import Array
from csdsim._codes.base import Soft
from csdsim._config.setup import load_setup
from csdsim._experiments.bler.counts import BlerJob
from csdsim._random import Chunk
from csdsim._results.record import Tally

PAPER = Path(__file__).parents[1] / "configs" / "paper"
TURBO_SNR_DB = -4.4
EQUALISER_SNR_DB = 2.0
MIMO_SNR_DB = 10.0
LDPC_SNR_DB = 2.5
NR_SNR_DB = -1.8103  # an Eb/N0 of 1.2 dB, for BPSK at rate 1/2
SLOT_SNR_DB = 9.0
# IEEE 802.11n's (648, 540) code, in blocks of 27.
WIFI_SHIFTS = [
    [17, 13, 8, 21, 9, 3, 18, 12, 10, 0, 4, 15, 19, 2, 5, 10, 26, 19, 13, 13, 1, 0, -1, -1],
    [3, 12, 11, 14, 11, 25, 5, 18, 0, 9, 2, 26, 26, 10, 24, 7, 14, 20, 4, 2, -1, 0, 0, -1],
    [22, 16, 4, 3, 10, 21, 12, 5, 21, 14, 19, 5, -1, 8, 5, 18, 11, 5, 5, 15, 0, -1, 0, 0],
    [7, 7, 14, 14, 4, 16, 16, 24, 24, 10, 1, 7, 15, 6, 10, 26, 8, 18, 21, 14, 1, -1, -1, 0],
]

Config = dict[str, Any]
Workload = Callable[[int], Sample]
"""Takes a seed."""

TURBO: Config = {
    "channel": {"type": "awgn"},
    "modulation": "bpsk",
    "code": {"type": "turbo", "payload_bits": 1064, "early_stop": False},
    "receiver": {"global_iterations": 1},
}
EQUALISER: Config = {
    "channel": {"type": "isi", "taps": "proakis-c"},
    "modulation": "bpsk",
    "code": {"type": "convolutional", "generators": [7, 5], "payload_bits": 1000},
    "receiver": {"global_iterations": 5},
}
SLOT: Config = {
    "channel": {"type": "isi", "profile": "tdl-c300", "doppler_hz": 100, "rx": 2},
    "waveform": {"type": "ofdm", "prbs": 25},
    "pilots": {"symbols": [2, 11]},
    "code": {"type": "nr-ldpc", "mcs": 16},
    "receiver": {"global_iterations": 1},
}
FIG10: Config = {
    "channel": {"type": "isi", "taps": "proakis-c"},
    "modulation": "qpsk",
    "code": {"type": "turbo", "payload_bits": 1064, "coded_bits": 1600},
}
FIG11: Config = {
    "channel": {"type": "mimo", "rx": 4, "tx": 6},
    "modulation": "qpsk",
    "code": {"type": "turbo", "payload_bits": 1064, "coded_bits": 1800},
}


def command(config: str, *arguments: str, python: Path = Path(sys.executable)) -> float:
    """The wall seconds of `csdsim run` on one of the paper's configs."""
    with tempfile.TemporaryDirectory() as folder:
        words = ["run", PAPER / config, "-o", f"{folder}/r.h5", "--quiet", "--no-plot", *arguments]
        started = time.perf_counter()
        subprocess.run([python, "-P", "-m", "csdsim", *words], check=True, capture_output=True)
        return time.perf_counter() - started


def make_job(link: Config, demodulator: Config | str, snr_db: float) -> BlerJob:
    setup = load_setup(link | {"demodulators": [demodulator], "snr_db": snr_db}, "run")
    assert setup.link is not None
    return BlerJob(setup.link, setup.entries[0].demodulator, snr_db)


def whole_link(link: Config, demodulator: Config | str, snr_db: float, blocks: int) -> Workload:
    """Everything that a worker does for one point, from an empty table of designs."""

    def run(seed: int) -> Sample:
        job, tally = make_job(link, demodulator, snr_db), Tally()
        size = min(blocks, job.link.chunk_blocks)
        started = time.process_time()
        for number in range(blocks // size):
            tally += Tally(size, job(Chunk(seed, number, 0, size)))
        return Sample(
            time.process_time() - started, tally.blocks, tally.sums["block_errors"], tally.sums["bit_errors"]
        )

    return run


def write_wifi_alist(path: Path) -> None:
    H = np.block(
        [[np.roll(np.eye(27), shift, axis=1) * (shift >= 0) for shift in row] for row in WIFI_SHIFTS]
    )
    lists = [[np.flatnonzero(line) + 1 for line in lines] for lines in (H.T, H)]
    weights = [list(map(len, each)) for each in lists]
    padded = [
        np.pad(line, (0, max(most) - len(line)))
        for each, most in zip(lists, weights, strict=True)
        for line in each
    ]
    path.write_text(
        "".join(" ".join(map(str, line)) + "\n" for line in [H.T.shape, map(max, weights), *weights, *padded])
    )


def decoder_alone(code: Config, snr_db: float, blocks: int = 2048) -> Workload:
    job = make_job(TURBO | {"code": code}, "map", snr_db)

    def run(seed: int) -> Sample:
        tx = job.link.transmit(Chunk(seed, 0, 0, blocks), job.n0)
        llrs = next(job.link.receive(tx, job.demodulator)).demodulated
        started = time.process_time()
        decided = job.link.code.decode(llrs, soft=Soft.NONE).bits
        return _sample(time.process_time() - started, decided != tx.payload)

    return run


def demodulator_alone(
    link: Config, demodulator: Config | str, snr_db: float, *, priors: bool = False
) -> Workload:
    """One demodulation, design included. Priors are those of the second global iteration."""
    job = make_job(link | {"code": link["code"] | {"early_stop": False}}, demodulator, snr_db)

    def run(seed: int) -> Sample:
        tx, fed_back = job.link.transmit(Chunk(seed, 0, 0, 256), job.n0), None
        if priors:
            fed_back = np.take_along_axis(
                next(job.link.receive(tx, job.demodulator)).decoded.extrinsic, tx.interleaver.order, 1
            )
        started = time.process_time()
        llrs = job.demodulator.start(tx.received).demodulate(fed_back)
        return _sample(time.process_time() - started, (llrs < 0) != tx.sent)

    return run


def _sample(seconds: float, wrong: Array) -> Sample:
    return Sample(seconds, len(wrong), np.array([wrong.any(axis=1).sum()]), np.array([wrong.sum()]))
