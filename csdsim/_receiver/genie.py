"""The bound that no demodulator passes: each bit is decided with all the others known."""

import numpy as np

from csdsim._arrays import LLR_CLIP, Array, Llrs
from csdsim._channels.base import Channel
from csdsim._channels.received import Draws
from csdsim._design.problem import DesignOptions
from csdsim._errors import InputError
from csdsim._memory import Footprint
from csdsim._parsing.section import KeyLocation
from csdsim._receiver.base import (
    Cost,
    Demodulator,
    DemodulatorSection,
    DemodulatorState,
    SignalModel,
)
from csdsim._receiver.trellis import spectra_bytes


class Genie(Demodulator):
    """The exact LLR of each bit, given the samples and every other bit that was sent."""

    def __init__(self, signal: SignalModel) -> None:
        self.signal, self.identity = signal, {"type": "genie"}

    def error_floor(self, channel: Channel) -> str | None:
        return None

    @property
    def cost(self) -> Cost:
        arrays = (160 + 64 * self.signal.channel.structure.rx) * self.signal.symbols
        return Cost("no trellis", 0, 0, Footprint(block=arrays + spectra_bytes(self.signal, DesignOptions())))

    def start_draws(self, draws: Draws) -> DemodulatorState:
        """Moving symbol k by d adds 2 Re(conj(d) z_k) - J_kk |d|^2 to the metric, for z = H'(y - Hx) / N0."""
        structure, modulation, sent = self.signal.channel.structure, self.signal.modulation, draws.sent
        if sent is None or modulation is None:
            raise InputError("genie must be told the bits that were sent, so it works only in a simulation.")
        x, noise = modulation.modulate(sent), draws.y.copy()
        structure.add_signal(draws.H, -x, noise)
        observation = structure.observe(noise, draws.H, draws.n0, False, DesignOptions())
        J, z = observation.J.rows(0), observation.correlate()
        energy = np.tile(J[:, :, 0].real, x.shape[1] // structure.tx)
        bits = sent.reshape(*x.shape, modulation.bits)
        llrs = np.empty(bits.shape, np.float32)
        for bit, mask in enumerate(np.eye(modulation.bits, dtype=np.uint8)):
            d = modulation.modulate((bits ^ mask).reshape(sent.shape)) - x
            llrs[:, :, bit] = (energy * abs(d) ** 2 - 2 * (d.conj() * z).real) * (1.0 - 2 * bits[:, :, bit])
        return _Constant(llrs.reshape(sent.shape).clip(-LLR_CLIP, LLR_CLIP))


class _Constant(DemodulatorState):
    def __init__(self, llrs: Llrs) -> None:
        self._llrs = llrs

    def demodulate(self, priors: Llrs | None = None, feedback: Llrs | None = None) -> Llrs:
        return self._llrs

    def keep(self, blocks: Array) -> None:
        self._llrs = self._llrs[blocks]


class GenieSection(DemodulatorSection):
    def build(self, signal: SignalModel, location: KeyLocation) -> Demodulator:
        return Genie(signal)
