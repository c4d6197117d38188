"""What the demodulators that end in one BCJR share: soft symbols, P, and the order of the streams."""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from csdsim._arrays import Array, Llrs, select
from csdsim._channels.base import Channel
from csdsim._channels.flat import gram_matrix
from csdsim._channels.received import Draws
from csdsim._design.ordering import best_order
from csdsim._design.problem import DesignOptions
from csdsim._memory import LANES, MEMORY_LIMIT, Footprint
from csdsim._modulation import Modulation
from csdsim._receiver.base import Cost, Demodulator, DemodulatorState, SignalModel
from csdsim._receiver.bcjr import Bcjr
from csdsim._receiver.settings import TrellisSettings
from csdsim._receiver.wrapped_bcjr import WrappedBcjr, warm_up

_BITS_OF_FEW_BLOCKS = 1 << 16
"""A chunk of longer blocks holds only eight, which would leave half the lanes idle."""


def make_bcjr(signal: SignalModel, memory: int) -> Bcjr:
    structure, is_real = signal.channel.structure, signal.channel.model.is_real
    assert signal.modulation is not None
    period = structure.tx if structure.by_frequency else 1
    bcjr = Bcjr(
        signal.modulation, memory, structure.span(signal.symbols), structure.by_frequency, is_real, period
    )
    if structure.wraps and 0 < memory < structure.full_memory:
        margin = warm_up(memory, period)
        bcjr = WrappedBcjr(
            signal.modulation, memory, bcjr.span + 2 * margin, True, is_real, period, margin=margin
        )
    # Half the lanes leave the rest of the worker room, with a trellis that would fill the limit alone.
    is_large = kernel_bytes(bcjr, signal) > MEMORY_LIMIT // 2
    is_long = bcjr.span * signal.modulation.bits > _BITS_OF_FEW_BLOCKS
    return replace(bcjr, lanes=LANES // 2) if is_large or is_long else bcjr


def kernel_bytes(bcjr: Bcjr, signal: SignalModel) -> int:
    in_lanes = LANES * signal.symbols * (16 + 4 * bcjr.modulation.bits)
    return (bcjr.working_bytes + in_lanes) * bcjr.lanes // LANES


def spectra_bytes(signal: SignalModel, options: DesignOptions) -> int:
    """For a block whose ISI channel is its own: the spectra from which its J is found."""
    structure = signal.channel.structure
    if not (structure.by_frequency and signal.channel.fading):
        return 0
    return 16 * _grid(signal, options) * structure.tx * (3 * structure.tx + 2 * structure.rx)


def _grid(signal: SignalModel, options: DesignOptions) -> int:
    structure = signal.channel.structure
    return max(signal.symbols // structure.tx + structure.length, 256, 6 * options.reach)


def footprint(signal: SignalModel, settings: TrellisSettings) -> Footprint:
    """The arrays are counted as complex numbers a symbol and a sample, as measured."""
    bcjr, structure = make_bcjr(signal, settings.memory), signal.channel.structure
    arrays = settings.method.arrays * signal.symbols
    if structure.wraps:
        arrays = (
            arrays + 4 * structure.rx * signal.symbols
        ) * structure.tx + 4 * signal.symbols * bcjr.span // structure.coefficients
    elif structure.by_frequency:
        rx, tx, is_map = structure.rx, structure.tx, settings.method.memory == "full"
        samples = math.prod(structure.output_shape(max(signal.symbols, 6 * settings.options.reach)))
        arrays = arrays if is_map else tx * (arrays + 3 * samples)
        # A short block is padded to an FFT grid, and with fading each block has spectra of its own.
        grid = _grid(signal, settings.options)
        if signal.channel.fading or grid > 2 * signal.symbols // tx:
            arrays = max(arrays, grid * tx * (3 * tx + 2 * rx if is_map else 12 * tx + 5 * rx + 3))
    return Footprint(kernel_bytes(bcjr, signal), 16 * arrays, bcjr.lanes)


class TrellisDemodulator(Demodulator):
    """A linear front end, and then a BCJR whose memory may be below the channel's."""

    settings: TrellisSettings
    passes = 1

    def __init__(self, signal: SignalModel, settings: TrellisSettings, identity: dict[str, Any]) -> None:
        self.signal, self.settings, self.identity = signal, settings, identity

    def error_floor(self, channel: Channel) -> str | None:
        structure, ability = channel.structure, self.settings.method.removes_interference
        is_map, rank = self.settings.memory >= structure.full_memory, channel.rank(self.signal.real_symbols)
        if ability == "never" and not is_map:
            return "it ignores the interference outside its memory"
        if isinstance(self.bcjr, WrappedBcjr) and self.bcjr.may_slip(channel):
            return "on so few subcarriers, a trellis that wraps round can be misled by a deep null"
        # On a random channel of the largest rank, no two vectors give the same samples.
        is_generic = channel.model.cases is None and rank == structure.rx * (1 + self.signal.real_symbols)
        holds_excess = ability == "within its memory" and self.settings.memory >= structure.tx - rank
        if is_generic and (is_map or (holds_excess and not structure.by_frequency)):
            return None
        return super().error_floor(channel)

    def idle_keys(self) -> dict[str, str]:
        full = self.signal.channel.structure.full_memory
        keys = ("memory", "feedback", "freeze_above", "filter_half_length", "ic_gap", "ic_shape", "variances")
        idle = dict.fromkeys(keys, "no symbol interferes with another") if full == 0 else {}
        if self.settings.best_order and self.settings.memory in (0, full):
            idle["ordering"] = "every order is as good at this memory"
        if self.settings.memory == 0 and self.signal.modulation and self.signal.modulation.antipodal:
            idle["algorithm"] = "max-log is exact for BPSK and QPSK with no memory"
        return idle

    @cached_property
    def bcjr(self) -> Bcjr:
        return replace(make_bcjr(self.signal, self.settings.memory), max_log=self.settings.max_log)

    @property
    def cost(self) -> Cost:
        summary = f"memory {self.settings.memory}"
        if self.signal.modulation is None:
            return Cost(summary, 0, 0, Footprint())
        bcjr = self.bcjr
        summary += f", {'2 x ' * (bcjr.rails == 2)}{bcjr.states:,} states" if bcjr.states > 1 else ", 1 state"
        in_one_span = (self.passes - 1) * bcjr.branches + bcjr.for_llrs_alone.branches
        branches = (
            in_one_span * self.signal.symbols // self.signal.channel.structure.span(self.signal.symbols)
        )
        return Cost(summary, bcjr.states, branches, footprint(self.signal, self.settings))


class TrellisState(DemodulatorState):
    """Holds the samples in the trellis's order of streams, and the feedback quality p."""

    def __init__(self, demodulator: TrellisDemodulator, draws: Draws) -> None:
        self.settings = settings = demodulator.settings
        self.bcjr = demodulator.bcjr
        H, real, self.order = draws.H, settings.real_symbols, None
        if settings.best_order:
            self.order = best_order(gram_matrix(H, draws.n0, real), settings.memory)
            H = np.take_along_axis(H, self.order[:, None, :], axis=2)
        self.observation = settings.channel.structure.observe(draws.y, H, draws.n0, real, settings.options)
        self.p = np.zeros((1, settings.channel.streams))
        self.frozen = np.zeros(len(draws.y), bool)

    @abstractmethod
    def detect(self, priors: Llrs | None, feedback: Llrs | None) -> Llrs:
        """demodulate(), with the streams in the trellis's order."""

    def demodulate(self, priors: Llrs | None = None, feedback: Llrs | None = None) -> Llrs:
        priors = None if priors is None else self.in_trellis_order(priors)
        llrs = self.detect(priors, priors if feedback is None else self.in_trellis_order(feedback))
        if self.settings.freeze_above is not None:
            self.frozen |= self.p.mean(axis=1) >= self.settings.freeze_above
        if self.order is None:
            return llrs
        return _permute_streams(llrs, self.order.argsort(axis=1), self.bcjr.modulation)

    def keep(self, blocks: Array) -> None:
        self.observation = self.observation.select(blocks)
        self.p, self.frozen = select(self.p, blocks), self.frozen[blocks]
        self.order = None if self.order is None else select(self.order, blocks)

    def soft_symbols(self, feedback: Llrs | None) -> Array | None:
        """Return xhat, and update P: 1 less each stream's mean variance, unless it is frozen."""
        if feedback is None or not self.settings.method.cancels:
            return None
        xhat, variance = self.bcjr.modulation.soft_symbols(feedback)
        by_stream = variance.reshape(len(xhat), -1, self.p.shape[1])
        p = 1 - np.einsum("bvk->bk", by_stream) / by_stream.shape[1]
        self.p = np.where(self.frozen[:, None], self.p, p.clip(0, 1))
        return xhat

    def in_trellis_order(self, by_bit: Array) -> Array:
        return by_bit if self.order is None else _permute_streams(by_bit, self.order, self.bcjr.modulation)


def _permute_streams(llrs: Llrs, order: Array, modulation: Modulation) -> Llrs:
    by_stream = llrs.reshape(len(llrs), -1, order.shape[1], modulation.bits)
    permuted = np.take_along_axis(by_stream, order[:, None, :, None], axis=2)
    return np.ascontiguousarray(permuted).reshape(llrs.shape)
