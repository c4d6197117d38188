"""The choices that make one demodulator, as plain values."""

from dataclasses import dataclass

from csdsim._channels import Channel, IsiChannel
from csdsim._design.problem import Tuning
from csdsim._design.registry import Method
from csdsim._modulation import Modulation
from csdsim._receiver.bcjr import Bcjr


@dataclass(frozen=True)
class Settings:
    method: Method
    memory: int
    ic_gap: int | None
    shape_a: bool
    half_length: int | None
    passes: int | None
    """Set for expectation propagation alone."""
    step: float
    posterior_feedback: bool
    best_order: bool
    freeze_above: float | None

    def tuning(
        self, channel: Channel, *, real_symbols: bool = False, tolerance: float = Tuning.tolerance
    ) -> Tuning:
        real = real_symbols or channel.is_real
        return Tuning(self.ic_gap, self.shape_a, real, self.half_length, channel.full_memory + 1, tolerance)


def make_bcjr(channel: Channel, modulation: Modulation, memory: int, symbols: int) -> Bcjr:
    isi = isinstance(channel, IsiChannel)
    return Bcjr(modulation, memory, symbols if isi else channel.streams, isi, channel.is_real)
