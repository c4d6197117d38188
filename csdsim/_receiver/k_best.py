"""The K-best list detector for flat MIMO. The search is in ext/demodulators/k_best.cpp."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from csdsim._arrays import LLR_CLIP, Array, Llrs, select
from csdsim._channels.received import Draws
from csdsim._design.problem import DesignOptions
from csdsim._errors import KeyProblem
from csdsim._kernels import kernels
from csdsim._memory import Footprint
from csdsim._parsing import values
from csdsim._parsing.section import KeyLocation, Rule, whole
from csdsim._receiver.base import (
    Cost,
    Demodulator,
    DemodulatorSection,
    DemodulatorState,
    SignalModel,
)

AUTO = "auto"
TRUSTED_SHARE = 0.5
"""Of a margin. On the links that it was chosen on, 0.7 did as well, and 1 was worse with feedback."""
_LEAST_CLIP = 0.1


class KBest(Demodulator):
    """A square QAM is searched as twice as many real streams, which has fewer children to sort."""

    def __init__(self, signal: SignalModel, list_size: int, clip: float | str) -> None:
        self.signal, rail = signal, signal.modulation.rail if signal.modulation else None
        self.rails = 1 if rail is None else 2
        points = np.ones(2) if signal.modulation is None else signal.modulation.points
        self.points = (points if rail is None else rail).astype(complex)
        self.levels = signal.channel.streams * self.rails
        needed = len(self.points) ** (self.levels - 1)
        self.list_size: int = min(list_size, needed)
        # A list that drops nothing overstates nothing.
        self.tempers = clip == AUTO and list_size < needed
        self.clip = LLR_CLIP if isinstance(clip, str) else clip
        self.identity: dict[str, Any] = {
            "type": "k-best",
            "list_size": list_size,
            "clip": AUTO if self.tempers else self.clip,
        }

    def start_draws(self, draws: Draws) -> DemodulatorState:
        return _Search(self, draws)

    def idle_keys(self) -> dict[str, str]:
        return {"list_size": "there is one stream, and nothing to search"} if self.levels == 1 else {}

    @property
    def cost(self) -> Cost:
        M, symbols, streams = len(self.points), self.signal.symbols, self.signal.channel.streams
        children = sum(min(self.list_size, M**level) * M for level in range(self.levels))
        tempering = 12 * (M.bit_length() - 1) * self.rails * self.tempers
        footprint = Footprint(self.list_size * (12 * M + 48 * self.levels + 150), (160 + tempering) * symbols)
        return Cost(f"list of {self.list_size:,}", self.list_size, children * symbols // streams, footprint)


def temper(llrs: Llrs, margins: Array) -> Llrs:
    """Let (blocks, bits) LLRs grow only as a logarithm past a share of their vector's margin.

    The margin, (blocks, vectors), is how near a dropped path came to the best one at any level. A
    counter-hypothesis that costs more than that may be beaten by one that was never looked at.
    """
    by_vector, trusted = llrs.reshape(*margins.shape, -1), TRUSTED_SHARE * margins[..., None]
    size = abs(by_vector)
    size = np.minimum(size, trusted) + np.log1p(np.maximum(size - trusted, 0))
    return np.asarray(np.copysign(size, by_vector).reshape(llrs.shape))


class _Search(DemodulatorState):
    def __init__(self, detector: KBest, draws: Draws) -> None:
        structure, self._detector = detector.signal.channel.structure, detector
        observation = structure.observe(draws.y, draws.H, draws.n0, False, DesignOptions())
        J, u = observation.J.values, observation.matched()
        if detector.rails == 2:
            J, u = np.block([[J.real, -J.imag], [J.imag, J.real]]), np.concatenate([u.real, u.imag], axis=2)
        elif detector.signal.real_symbols:
            J, u = J.real, u.real
        is_real = detector.rails == 2 or detector.signal.real_symbols
        self._J, self._u = J, np.ascontiguousarray(u, float if is_real else complex)

    def demodulate(self, priors: Llrs | None = None, feedback: Llrs | None = None) -> Llrs:
        detector, (blocks, vectors, levels) = self._detector, self._u.shape
        shape = (
            blocks,
            vectors,
            levels // detector.rails,
            len(detector.points).bit_length() - 1,
            detector.rails,
        )
        priors = np.zeros(shape, np.float32) if priors is None else priors.clip(-LLR_CLIP, LLR_CLIP)
        by_rail, margins = kernels().search_k_best(
            np.ascontiguousarray(np.broadcast_to(self._J, (blocks, levels, levels)), complex),
            self._u,
            np.ascontiguousarray(np.moveaxis(priors.reshape(shape), 4, 2)),
            detector.points,
            detector.list_size,
            0.5 if detector.signal.real_symbols else 1.0,  # only half of the noise is real
        )
        llrs: Llrs = np.moveaxis(by_rail, 2, 4).reshape(blocks, -1).clip(-detector.clip, detector.clip)
        return temper(llrs, margins) if detector.tempers else llrs

    def keep(self, blocks: Array) -> None:
        self._J, self._u = select(self._J, blocks), self._u[blocks]


def _clip(value: Any) -> float | str:
    if str(value).lower() == AUTO:
        return AUTO
    try:
        return values.number(value, _LEAST_CLIP, LLR_CLIP)
    except ValueError as error:
        raise ValueError(f"{error} Or use `auto`.") from None


_CLIP = Rule(
    _clip, {"type": ["number", "string"], "minimum": _LEAST_CLIP, "maximum": LLR_CLIP, "pattern": f"^{AUTO}$"}
)


class KBestSection(DemodulatorSection):
    list_size: Annotated[int, whole(1, 1 << 16)] = 16
    clip: Annotated[float | str, BeforeValidator(_CLIP)] = AUTO

    examples = [{"list_size": 64}]
    chosen_keys = {"clip"}

    def build(self, signal: SignalModel, location: KeyLocation) -> Demodulator:
        if signal.channel.structure.by_frequency:
            raise KeyProblem("type", "k-best is for flat MIMO channels. On ISI, use ep or method-2.")
        return KBest(signal, self.list_size, self.clip)
