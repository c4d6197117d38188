"""What the classical equalisers share: a front end that ignores the decoder, and then a small BCJR."""

from abc import abstractmethod
from functools import cached_property, partial
from typing import Any

from csdsim._arrays import Array, Bits, Llrs, select
from csdsim._channels.received import Draws
from csdsim._memory import Footprint
from csdsim._receiver.base import Cost, Demodulator, DemodulatorState, SignalModel
from csdsim._receiver.bcjr import Bcjr
from csdsim._receiver.metric import LazyMetric
from csdsim._receiver.trellis import kernel_bytes, make_bcjr


class FixedMetric(Demodulator):
    """Makes the metric 2 Re(x'z) - x'Gx once. Only the BCJR, or with no memory the demapper, sees priors."""

    def __init__(self, signal: SignalModel, identity: dict[str, Any], summary: str, memory: int = 0) -> None:
        self.signal, self.identity, self._summary, self._memory = signal, identity, summary, memory

    @abstractmethod
    def metric(self, draws: Draws) -> tuple[Array, Array]:
        """z and G, as the BCJR takes them."""

    @property
    @abstractmethod
    def block_bytes(self) -> int:
        """Of the front end's arrays."""

    @cached_property
    def bcjr(self) -> Bcjr:
        return make_bcjr(self.signal, self._memory)

    def start_draws(self, draws: Draws) -> DemodulatorState:
        return _FixedMetricState(self.bcjr, *self.metric(draws))

    @property
    def cost(self) -> Cost:
        if self.signal.modulation is None:
            return Cost(self._summary, 0, 0, Footprint())
        bcjr = self.bcjr
        trellis = f", {'2 x ' * (bcjr.rails == 2)}{bcjr.states:,} states" * (bcjr.states > 1)
        footprint = Footprint(kernel_bytes(bcjr, self.signal), self.block_bytes, bcjr.lanes)
        branches = bcjr.for_llrs_alone.branches * self.signal.symbols // bcjr.span
        return Cost(self._summary + trellis, bcjr.states, branches, footprint)


class _FixedMetricState(DemodulatorState):
    def __init__(self, bcjr: Bcjr, z: Array, G: Array) -> None:
        self._bcjr, self._z, self._G = bcjr, z, G

    def demodulate(self, priors: Llrs | None = None, feedback: Llrs | None = None) -> Llrs:
        return self._bcjr(self._z, self._G, priors).extrinsic

    def negative_log_likelihood(self, sent: Bits) -> Array:
        return self._bcjr.negative_log_likelihood(self._z, self._G, sent)

    def last_metric(self) -> LazyMetric:
        return partial(self._bcjr.written_out, self._z, self._G)

    def keep(self, blocks: Array) -> None:
        self._z, self._G = self._z[blocks], select(self._G, blocks)
