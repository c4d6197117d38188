"""What every experiment's unit of work has in common."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from csdsim._arrays import Array
from csdsim._link import Chunk, Link
from csdsim._receiver.demodulator import Demodulator
from csdsim._receiver.settings import Settings

Sums = dict[str, Array]
"""Totals over a chunk's blocks. Those of two chunks add."""

Job = Callable[[Chunk], Sums]
"""One point of one curve. It is pickled to reach a worker, which keeps it for the next chunk."""


def noise_density(snr_db: float) -> float:
    return float(10 ** (-snr_db / 10))


@dataclass(frozen=True)
class ReceiverJob:
    link: Link
    settings: Settings
    snr_db: float

    @cached_property
    def demodulator(self) -> Demodulator:
        link = self.link
        return Demodulator(
            self.settings, link.channel, link.modulation, link.symbols, noise_density(self.snr_db)
        )
