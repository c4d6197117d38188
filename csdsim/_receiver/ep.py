"""Expectation propagation, with variances averaged over the block or kept for each symbol.

csdsim/_design/ep.py has the mathematics of the first form, and ext/demodulators/local_ep.cpp that of
the second.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import itemgetter
from typing import Annotated, Any, NamedTuple

import numpy as np

from csdsim._arrays import Array, Llrs, select
from csdsim._channels.received import Draws
from csdsim._design.ep import (
    VARIANCE_FLOOR,
    Message,
    first_message,
    first_pass,
    next_message,
    posterior_covariance,
)
from csdsim._design.method3 import method_3
from csdsim._errors import KeyProblem
from csdsim._kernels import kernels
from csdsim._memory import LANES, MEMORY_LIMIT, Footprint, segment_steps, trellis_bytes
from csdsim._parsing.section import KeyLocation, number, one_of, whole
from csdsim._receiver.base import Cost, Demodulator, DemodulatorState, SignalModel
from csdsim._receiver.pieces import FEWEST_SYMBOLS, Pieces
from csdsim._receiver.settings import DesignMethod, TrellisSettings
from csdsim._receiver.shortening import Shortening
from csdsim._receiver.trellis import TrellisDemodulator, TrellisState, make_bcjr, spectra_bytes
from csdsim._receiver.trellis_keys import TrellisSection


@dataclass(frozen=True)
class EpOptions:
    """The passes of expectation propagation within one global iteration."""

    passes: int
    by_symbol: bool
    """Whether each symbol keeps its own variance, in place of the block's mean."""
    step: float = 1.0
    """The weight of the trellis's moments against the Gaussian belief's."""
    first_share: float = 0.1
    """The first pass's share of the output's probabilities, in case a later pass is confidently wrong."""
    variance_floor: float = VARIANCE_FLOOR


class Ep(TrellisDemodulator):
    """Passes Gaussian messages between the linear channel and the trellis, with one BCJR a pass."""

    def __init__(
        self, signal: SignalModel, settings: TrellisSettings, identity: dict[str, Any], options: EpOptions
    ) -> None:
        super().__init__(signal, settings, identity)
        self.options, self.passes = options, options.passes

    def start_draws(self, draws: Draws) -> DemodulatorState:
        form = _BySymbol if self.options.by_symbol else _ByBlock
        return form(self, draws)

    def idle_keys(self) -> dict[str, str]:
        idle = {"step": "one pass takes no step"} if self.passes == 1 else {}
        if (
            self.settings.method.memory == "chosen"
            and self.settings.memory >= self.signal.channel.structure.full_memory
        ):
            idle = dict.fromkeys(("passes", "step", "variances"), "at full memory it is MAP")
        idle = super().idle_keys() | idle
        if self.passes > 1:
            idle.pop("algorithm", None)  # max-log also rules out `variances: symbol` as the default
        return idle

    @property
    def cost(self) -> Cost:
        if not self.options.by_symbol or self.signal.modulation is None:
            return super().cost
        bcjr, symbols = self.bcjr, self.signal.symbols
        branches = bcjr.rails * symbols * bcjr.states * len(bcjr.points) * self.passes
        return replace(
            super().cost, branches=branches, footprint=_footprint_by_symbol(self.signal, self.settings)
        )


class _EpState(TrellisState):
    def __init__(self, demodulator: Ep, draws: Draws) -> None:
        super().__init__(demodulator, draws)
        self.options = demodulator.options


class _ByBlock(_EpState):
    def detect(self, priors: Llrs | None, feedback: Llrs | None) -> Llrs:
        observation, bcjr, step = self.observation, self.bcjr, self.options.step
        J, u, memory, xhat = observation.J, observation.matched(), bcjr.memory, self.soft_symbols(feedback)
        message = first_message(J, self.p, memory)
        apply, outputs = observation.apply, []
        eta = None if xhat is None else apply(message.Lam, observation.to_signal(xhat))
        for remaining in reversed(range(self.options.passes)):
            pull = u if eta is None else eta + u
            z = apply(message.W, pull, eta, -1)
            G, estimate = message.G.rows(memory), partial(self._gaussian_means, message, pull)
            found = bcjr(observation.to_symbols(z), G, priors, posteriors=remaining > 0, estimate=estimate)
            outputs.append(found.extrinsic)
            if not remaining:
                break
            # The padding of an FFT grid counts as symbols that are known to be 0.
            C = posterior_covariance(J, found.covariance * (found.means.shape[1] / u[0].size))
            precision = J.precision(step * C + (1 - step) * message.S.windows(memory))
            mu = apply((1 - step) * message.S, pull, observation.to_signal(found.means), step)
            message = next_message(J, message.Lam, precision - message.G, memory)
            eta = _moved(eta, apply(precision, mu, z, -1), message.steps)
        if len(outputs) == 1:
            return outputs[0]
        return np.asarray(kernels().mix_llrs(outputs[0], outputs[-1], self.options.first_share))

    def _gaussian_means(self, message: Message, pull: Array) -> Array:
        return self.observation.to_symbols(self.observation.apply(message.S, pull))


def _moved(start: Array | None, target: Array, steps: Array) -> Array:
    """From `start`, or 0, each block's step of the way to `target`, which is overwritten."""
    short = np.flatnonzero(np.broadcast_to(steps, len(target)) < 1)
    origin = 0 if start is None else start[short]
    moves = select(steps, short).reshape(-1, *[1] * (target.ndim - 1))
    target[short] = origin + (target[short] - origin) * moves
    return target


class _Inputs(NamedTuple):
    """What the kernel is told of each symbol: H'y / N0, the soft symbols with their variances, and priors."""

    u: Array
    soft: tuple[Array, Array] | None
    priors: Llrs | None

    def map(self, change: Callable[[Array], Array]) -> "_Inputs":
        u, soft, priors = self
        return _Inputs(
            change(u),
            soft and (change(soft[0]), change(soft[1])),
            None if priors is None else change(priors),
        )


class _BySymbol(_EpState):
    @cached_property
    def _banded(self) -> tuple[Array, Array]:
        return self.observation.banded()

    @cached_property
    def _is_tried_in_pieces(self) -> Array:
        """The blocks to try in pieces. One whose pieces have failed would most likely fail again."""
        blocks, symbols = self._banded[1].shape
        return np.full(blocks, self.bcjr.toeplitz and symbols >= FEWEST_SYMBOLS)

    def keep(self, blocks: Array) -> None:
        J, u = self._banded
        self._is_tried_in_pieces = self._is_tried_in_pieces[blocks]
        self._banded = select(J, blocks), u[blocks]
        super().keep(blocks)

    def detect(self, priors: Llrs | None, feedback: Llrs | None) -> Llrs:
        (J, u), bcjr = self._banded, self.bcjr
        soft = None if feedback is None else bcjr.modulation.soft_symbols(feedback)
        inputs = _Inputs(u, soft, priors)
        J = np.broadcast_to(J, (len(u), *J.shape[1:]))
        llrs = np.empty((len(u), u.shape[1] * bcjr.modulation.bits), np.float32)
        for block in np.flatnonzero(self._is_tried_in_pieces):
            if (found := self._in_pieces(J[block], inputs.map(itemgetter(block)))) is None:
                self._is_tried_in_pieces[block] = False
            else:
                llrs[block] = found
        if not self._is_tried_in_pieces.any():
            return self._whole(J, inputs)
        if len(whole := np.flatnonzero(~self._is_tried_in_pieces)):
            llrs[whole] = self._whole(J[whole], inputs.map(itemgetter(whole)))
        return llrs

    def _whole(self, J: Array, inputs: _Inputs) -> Llrs:
        return self._propagate(J, inputs, self.bcjr.span, self.bcjr.lanes, np.empty(0, np.int32))[0]

    def _in_pieces(self, J: Array, inputs: _Inputs) -> Llrs | None:
        """One block's LLRs, or None if its pieces cannot stand for it."""
        pieces = Pieces.for_channel(J, len(inputs.u), self.bcjr.depth)
        if pieces is None:
            return None
        llrs, readings = self._propagate(J, inputs.map(pieces.cut), pieces.length, LANES, pieces.seam_symbols)
        return pieces.join(llrs) if pieces.agree(llrs, readings) else None

    def _propagate(
        self, J: Array, inputs: _Inputs, span: int, lanes: int, probed: Array
    ) -> tuple[Llrs, Array]:
        (u, soft, priors), bcjr = inputs, self.bcjr
        # The kernel takes real symbols as one rail of a complex constellation, at half the energy.
        scale, kind = (0.5**0.5, float) if bcjr.modulation.is_real else (1.0, complex)

        def scaled(values: Array) -> Array:
            return np.ascontiguousarray(values if scale == 1 else values * scale, kind)

        return kernels(lanes).propagate_locally(
            np.ascontiguousarray(np.broadcast_to(J, (len(u), *J.shape[-2:])), complex),
            scaled(u),
            soft and (scaled(soft[0]), np.ascontiguousarray(soft[1])),
            priors,
            bcjr.points.astype(complex) * scale,
            bcjr.rails,
            span,
            bcjr.depth,
            segment_steps(len(bcjr.points), bcjr.depth, u.shape[1]),
            self.options,
            probed,
        )


def _footprint_by_symbol(signal: SignalModel, settings: TrellisSettings) -> Footprint:
    bcjr = make_bcjr(signal, settings.memory)
    reach = max(signal.channel.structure.full_memory, bcjr.depth)
    numbers = (reach + 4 * bcjr.depth + 10) * (16 if np.iscomplexobj(bcjr.points) else 8)
    in_lanes = LANES * signal.symbols * (numbers + 16 * bcjr.modulation.bits + 16)
    arrays = max(96 * signal.symbols, spectra_bytes(signal, settings.options))
    return Footprint(in_lanes + trellis_bytes(len(bcjr.points), bcjr.depth, signal.symbols, 1), arrays)


def _fits_by_symbol(signal: SignalModel, settings: TrellisSettings) -> bool:
    return (
        signal.modulation is None
        or (signal.footprint + _footprint_by_symbol(signal, settings)).peak() <= MEMORY_LIMIT
    )


class _VariancesSection(TrellisSection):
    variances: Annotated[str | None, one_of("block", "symbol")] = None

    def check_by_symbol(self, signal: SignalModel, settings: TrellisSettings) -> None:
        if signal.channel.structure.wraps:
            raise KeyProblem(
                "variances", "`symbol` needs a banded channel, and DFT-s-OFDM's is not. Use block."
            )
        if self.freeze_above is not None:
            raise KeyProblem(
                "freeze_above", "with `variances: symbol` there is no design to freeze. Remove one."
            )
        if self.algorithm == "max-log":
            raise KeyProblem("algorithm", "`variances: symbol` has no max-log form. Use `variances: block`.")
        if not _fits_by_symbol(signal, settings):
            raise KeyProblem(
                "variances",
                f"each symbol's own variance would pass the limit of {MEMORY_LIMIT >> 30} GiB a worker. "
                "Use block, or a shorter block.",
            )


class EpSection(_VariancesSection):
    passes: Annotated[int, whole(1, 50)] = 2
    step: Annotated[float, number(0.01, 1)] = 0.9

    examples = [{"memory": 1, "variances": "block"}, {"memory": 1, "variances": "symbol"}]
    method = DesignMethod(
        first_pass,
        has_filter=False,
        no_gmi="its I + G may be indefinite",
        arrays=20,
        is_map_at_full_memory=True,
    )
    chosen_keys = {"variances"}

    def build(self, signal: SignalModel, location: KeyLocation) -> Demodulator:
        settings = self.settings(self.method, signal, location)
        variances = self.variances or ("symbol" if self._suits_by_symbol(signal, settings) else "block")
        if variances == "symbol":
            self.check_by_symbol(signal, settings)
        identity = settings.identity(self.type, passes=self.passes, step=self.step, variances=variances)
        return Ep(signal, settings, identity, EpOptions(self.passes, variances == "symbol", self.step))

    def _suits_by_symbol(self, signal: SignalModel, settings: TrellisSettings) -> bool:
        """Where it is safe, and takes at most about twice as long as the block form.

        It was unstable with steps above 0.9. The limits on branches and on the channel's memory are where
        its time-varying tables and its banded factorisation passed that cost.
        """
        if signal.modulation is None or self.step > 0.9 or self.passes == 1 or self.freeze_above is not None:
            return False
        if self.algorithm == "max-log" or signal.channel.structure.wraps:
            return False
        bcjr, structure = make_bcjr(signal, settings.memory), signal.channel.structure
        branches = bcjr.states * len(bcjr.points)
        quick = bcjr.depth == 0 or branches <= (64 if structure.by_frequency or bcjr.memory == 1 else 16)
        return (
            quick
            and structure.full_memory < (12 if structure.by_frequency else 16)
            and _fits_by_symbol(signal, settings)
        )


class LmmsePicSection(_VariancesSection):
    examples = [{}, {"variances": "symbol"}]
    method = DesignMethod(method_3, memory="none", is_map_at_full_memory=True)

    def build(self, signal: SignalModel, location: KeyLocation) -> Demodulator:
        if self.variances != "symbol":
            settings = self.settings(self.method, signal, location)
            return Shortening(signal, settings, settings.identity(self.type))
        settings = self.settings(
            replace(self.method, has_filter=False, no_gmi="its design changes from symbol to symbol"),
            signal,
            location,
        )
        self.check_by_symbol(signal, settings)
        return Ep(
            signal,
            settings,
            settings.identity(self.type, variances="symbol"),
            EpOptions(1, True, variance_floor=1e-9),
        )
