"""Successive cancellation: the stage that takes known users out of the samples."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from csdsim._arrays import LLR_CLIP, Array, Bits, Llrs
from csdsim._channels.base import Channel
from csdsim._channels.fading_models import FadingModel
from csdsim._channels.received import Draws
from csdsim._memory import Footprint
from csdsim._receiver.base import Cost, Demodulator, DemodulatorState, FrontStage, SignalModel
from csdsim._receiver.metric import LazyMetric, side_by_side


class Cancellation(FrontStage):
    """Subtracts each stream whose priors are all infinite, with the H that the demodulator is given.

    The demodulator then works on the channel of the other streams. A column of zeros would leave H'H
    with no inverse, so the known stream is moved to a spare antenna that hears nothing else.
    """

    def __init__(self, inner: Demodulator, with_spares: Demodulator, signal: SignalModel) -> None:
        super().__init__(inner, signal)
        self.with_spares = with_spares

    @classmethod
    def around(
        cls, inner: Demodulator, signal: SignalModel, build: Callable[[SignalModel], Demodulator]
    ) -> "Cancellation":
        """`build` makes the same demodulator for another channel."""
        channel, structure = signal.channel, signal.channel.structure
        wider = replace(structure, rx=structure.rx + structure.tx)
        copies = 48 * wider.rx * (signal.symbols // wider.tx + wider.coefficients * signal.time_axis.draws)
        footprint = signal.footprint + inner.cost.footprint + Footprint(block=copies)
        spares = Channel(wider, _WithSpareAntennas(channel.model), coherence=channel.coherence)
        return cls(inner, build(replace(signal, channel=spares, footprint=footprint)), signal)

    @property
    def cost(self) -> Cost:
        whole = self.with_spares.footprint
        return replace(
            self.inner.cost, footprint=replace(whole, block=whole.block - self.signal.footprint.block)
        )

    def start_draws(self, draws: Draws) -> DemodulatorState:
        return _CancellationState(self, draws)

    def cancel(self, draws: Draws, priors: Llrs, is_known: Array) -> Draws:
        """`is_known` is (items, streams). A spare antenna hears its stream at an SNR of 0 dB."""
        assert self.signal.modulation is not None
        structure, wider = self.signal.channel.structure, self.with_spares.signal.channel.structure
        x = self.signal.modulation.modulate((priors < 0).view(np.uint8))
        y = np.zeros((len(x), *wider.output_shape(x.shape[1])), draws.y.dtype)
        y[tuple(map(slice, draws.y.shape))] = draws.y
        before = _padded(np.broadcast_to(draws.H, (len(x), *structure.shape)))
        after, (items, streams) = before.copy(), np.nonzero(is_known)
        after[items, :, streams] = 0
        by_tap = after.reshape(*after.shape[:3], -1)
        by_tap[items, structure.rx + streams, streams, 0] = np.sqrt(draws.n0)
        wider.add_signal(after - before, x, y)
        return replace(draws, y=y, H=after)


def _padded(H: Array) -> Array:
    """With a row of zeros for each stream."""
    return np.concatenate([H, np.zeros((len(H), H.shape[2], *H.shape[2:]), H.dtype)], axis=1)


@dataclass(frozen=True, eq=False)
class _WithSpareAntennas(FadingModel):
    """It has no list of cases, since the known streams differ from block to block."""

    model: FadingModel

    @property
    def is_real(self) -> bool:
        return self.model.is_real

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        return _padded(self.model.draw(rng, count))


class _CancellationState(DemodulatorState):
    """Items with no known stream keep one state. The others are demodulated afresh in each iteration."""

    def __init__(self, stage: Cancellation, draws: Draws) -> None:
        self._stage, self._draws = stage, draws
        self._is_uncancelled = np.ones(len(draws.y), bool)
        self._uncancelled: DemodulatorState | None = None
        self._unconverged_afresh = 0
        self._metric_afresh: LazyMetric = None

    def _uncancelled_state(self) -> DemodulatorState:
        if self._uncancelled is None:
            self._uncancelled = self._stage.inner.start_draws(
                self._draws.select(np.flatnonzero(self._is_uncancelled))
            )
        return self._uncancelled

    def demodulate(self, priors: Llrs | None = None, feedback: Llrs | None = None) -> Llrs:
        llrs = (
            self._uncancelled_state().demodulate() if priors is None else self._with_priors(priors, feedback)
        )
        self.unconverged = self._unconverged_afresh + (
            self._uncancelled.unconverged if self._uncancelled else 0
        )
        return llrs

    def _with_priors(self, priors: Llrs, feedback: Llrs | None) -> Llrs:
        stage, signal = self._stage, self._stage.signal
        assert signal.modulation is not None
        by_stream = priors.reshape(len(priors), -1, signal.channel.streams, signal.modulation.bits)
        is_known = np.asarray(np.isinf(by_stream).all(axis=(1, 3)))
        self._keep_uncancelled(is_known.sum(axis=1) == 0)
        uncancelled, cancelled = np.flatnonzero(self._is_uncancelled), np.flatnonzero(~self._is_uncancelled)
        llrs = np.empty_like(priors)
        if len(uncancelled):
            llrs[uncancelled] = self._uncancelled_state().demodulate(*_rows(uncancelled, priors, feedback))
        if len(cancelled):
            draws = stage.cancel(self._draws.select(cancelled), priors[cancelled], is_known[cancelled])
            state = stage.with_spares.start_draws(draws)
            llrs[cancelled] = state.demodulate(*_rows(cancelled, priors, feedback))
            self._unconverged_afresh += state.unconverged
            self._metric_afresh = state.last_metric()
        return llrs

    def last_metric(self) -> LazyMetric:
        uncancelled, cancelled = np.flatnonzero(self._is_uncancelled), np.flatnonzero(~self._is_uncancelled)
        parts = [self._uncancelled_state().last_metric()] if len(uncancelled) else []
        return side_by_side(
            parts + [self._metric_afresh] * bool(len(cancelled)), np.r_[uncancelled, cancelled]
        )

    def _keep_uncancelled(self, stays: Array) -> None:
        staying = np.flatnonzero(stays[self._is_uncancelled])
        if self._uncancelled and 0 < len(staying) < self._is_uncancelled.sum():
            self._uncancelled.keep(staying)
        self._is_uncancelled &= stays

    def negative_log_likelihood(self, sent: Bits) -> Array | None:
        return self._uncancelled_state().negative_log_likelihood(sent)

    def keep(self, blocks: Array) -> None:
        stays = np.zeros(len(self._is_uncancelled), bool)
        stays[blocks] = True
        self._keep_uncancelled(stays)
        self._draws, self._is_uncancelled = self._draws.select(blocks), self._is_uncancelled[blocks]


def _rows(items: Array, *arrays: Llrs | None) -> list[Llrs | None]:
    """Made finite, for the kernels."""
    return [
        None if llrs is None else np.nan_to_num(llrs[items], copy=False, posinf=LLR_CLIP, neginf=-LLR_CLIP)
        for llrs in arrays
    ]
