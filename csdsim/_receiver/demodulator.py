"""The demodulator of Fig. 1, and its state over the global iterations of a batch of blocks."""

import numpy as np

from csdsim._arrays import Array, Llrs
from csdsim._channels import Channel, IsiChannel
from csdsim._design.isi_search import default_half_length
from csdsim._design.operators import select
from csdsim._design.ordering import best_order
from csdsim._modulation import Modulation
from csdsim._receiver.designer import Designer
from csdsim._receiver.ep_passes import propagate
from csdsim._receiver.filters import Filters
from csdsim._receiver.observation import (
    IsiObservation,
    MimoObservation,
    Observation,
    matrix_information,
)
from csdsim._receiver.settings import Settings, make_bcjr


class Demodulator:
    """For one channel model, block length and SNR."""

    def __init__(
        self, settings: Settings, channel: Channel, modulation: Modulation, symbols: int, n0: float
    ) -> None:
        self.settings, self.channel, self.modulation, self.n0 = settings, channel, modulation, n0
        self.bcjr = make_bcjr(channel, modulation, settings.memory, symbols)
        self.designer = Designer(settings, channel, modulation.is_real)

    def receive(self, y: Array, H: Array) -> "Reception":
        """Start on the samples y, received through the channel coefficients H."""
        settings, real = self.settings, self.modulation.is_real
        if isinstance(self.channel, IsiChannel):
            reach = longest_lag(settings, H.shape[1])
            return Reception(self, IsiObservation(y, H, self.n0, real, settings.half_length, reach))
        order = None
        if settings.best_order:
            order = best_order(matrix_information(H, self.n0, real), settings.memory)
            H = np.take_along_axis(H, order[:, None, :], axis=2)
        return Reception(self, MimoObservation(y, H, self.n0, real), order)


def longest_lag(settings: Settings, channel_length: int) -> int:
    """The largest lag that an ISI design may hold fixed or solve for."""
    half_length = settings.half_length or default_half_length(channel_length)
    return max(half_length, settings.memory, settings.ic_gap or 0)


class Reception:
    def __init__(
        self, demodulator: Demodulator, observation: Observation, order: Array | None = None
    ) -> None:
        self._demodulator, self._settings = demodulator, demodulator.settings
        self._observation, self._order = observation, order
        self._filters: Filters | None = None
        self._z: Array | None = None
        self._p = np.zeros((1, demodulator.channel.streams))
        self._frozen = np.zeros(len(observation.y), bool)
        self.unconverged = 0
        """How many designs so far were used although their search had not converged."""

    def demodulate(self, priors: Llrs | None = None, feedback: Llrs | None = None) -> Llrs:
        """Extrinsic LLRs, (blocks, bits). xhat and P come from `feedback`, or else the priors."""
        settings, bcjr = self._settings, self._demodulator.bcjr
        feedback = self._reorder(priors if feedback is None else feedback)
        priors = self._reorder(priors)
        xhat = self._soft_symbols(feedback) if settings.method.cancels and feedback is not None else None
        if settings.passes is not None:
            llrs = propagate(self._observation, bcjr, priors, xhat, self._p, settings.passes, settings.step)
        else:
            if self._filters is None or xhat is not None:
                self._filters, self._z = self._redesign(), None
            if self._z is None:
                self._z = self._observation.front_end(self._filters, xhat)
            llrs = bcjr(self._z, self._filters.G, priors).extrinsic
        if settings.freeze_above is not None:
            self._frozen |= self._p.mean(axis=1) >= settings.freeze_above
        return (
            llrs
            if self._order is None
            else _permute_streams(llrs, self._order.argsort(axis=1), bcjr.modulation)
        )

    def keep(self, blocks: Array) -> None:
        """Drop all blocks but these."""
        self._observation = self._observation.select(blocks)
        self._p, self._frozen = select(self._p, blocks), self._frozen[blocks]
        self._order = None if self._order is None else select(self._order, blocks)
        if self._settings.method.cancels and self._settings.freeze_above is None:
            self._filters = self._z = None
        elif self._filters is not None and self._z is not None:
            self._filters, self._z = self._filters.select(blocks), self._z[blocks]

    def _reorder(self, llrs: Llrs | None) -> Llrs | None:
        if llrs is None or self._order is None:
            return llrs
        return _permute_streams(llrs, self._order, self._demodulator.modulation)

    def _soft_symbols(self, feedback: Llrs) -> Array:
        """Return xhat, and update P: 1 less each stream's mean variance, unless it is frozen."""
        xhat, variance = self._demodulator.modulation.soft_symbols(feedback)
        by_stream = variance.reshape(len(xhat), -1, self._p.shape[1])
        p = 1 - np.einsum("bvk->bk", by_stream) / by_stream.shape[1]
        self._p = np.where(self._frozen[:, None], self._p, p.clip(0, 1))
        return xhat

    def _redesign(self) -> Filters:
        live = np.flatnonzero(~self._frozen)
        if self._filters is not None and len(live) == 0:
            return self._filters
        partial = self._filters is not None and len(live) < len(self._frozen)
        observation = self._observation.select(live) if partial else self._observation
        filters, failed = self._demodulator.designer(observation, select(self._p, live))
        self.unconverged += int(np.broadcast_to(failed, len(live)).sum())
        if partial and self._filters is not None:
            return self._filters.updated(live, filters, len(self._frozen))
        return filters


def _permute_streams(llrs: Llrs, order: Array, modulation: Modulation) -> Llrs:
    by_stream = llrs.reshape(len(llrs), -1, order.shape[1], modulation.bits)
    permuted = np.take_along_axis(by_stream, order[:, None, :, None], axis=2)
    return np.ascontiguousarray(permuted).reshape(llrs.shape)
