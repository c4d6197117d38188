"""The passes of the `ep` demodulator; csdsim/_design/ep.py has the mathematics."""

from typing import Annotated

from csdsim._arrays import Llrs
from csdsim._design.ep import first_message, first_pass, next_message, posterior_precision
from csdsim._keys.section import Place, number, whole
from csdsim._receiver.base import Demodulator, Received, Reception, Target
from csdsim._receiver.settings import Method
from csdsim._receiver.trellis import TrellisDemodulator, TrellisReception
from csdsim._receiver.trellis_keys import TrellisSection


class Ep(TrellisDemodulator):
    step: float

    def start(self, received: Received) -> Reception:
        return _Reception(self, received)


class _Reception(TrellisReception):
    def __init__(self, demodulator: Ep, received: Received) -> None:
        super().__init__(demodulator, received)
        self._passes, self._step = demodulator.passes, demodulator.step

    def detect(self, priors: Llrs | None, feedback: Llrs | None) -> Llrs:
        xhat = self.soft_symbols(feedback)
        observation, bcjr, p, passes, step = self.observation, self.bcjr, self.p, self._passes, self._step
        J, memory = observation.J, bcjr.memory
        u = observation.matched()
        message = first_message(J, p, memory)
        eta = 0 * u if xhat is None else observation.apply(message.Lam, observation.to_signal(xhat))
        while True:
            z = observation.apply(message.W, eta + u) - eta
            passes -= 1
            detection = bcjr(observation.to_symbols(z), message.G.rows(memory), priors, posteriors=passes > 0)
            if passes == 0:
                return detection.extrinsic
            precision = posterior_precision(J, detection.covariance)
            target_eta = observation.apply(precision, observation.to_signal(detection.means)) - z
            message = next_message(J, message.Lam, precision - message.G, step, memory)
            eta = eta + (target_eta - eta) * message.steps.reshape(-1, *[1] * (eta.ndim - 1))


class EpSection(TrellisSection):
    passes: Annotated[int, whole(1, 50)] = 2
    step: Annotated[float, number(0.01, 1)] = 0.7

    method = Method(first_pass, has_filter=False, has_gmi=False, arrays=18)

    def build(self, target: Target, place: Place) -> Demodulator:
        settings = self.settings(self.method, target, place)
        ep = Ep(target, settings, self.identity(settings, passes=self.passes, step=self.step))
        ep.passes, ep.step = self.passes, self.step
        return ep
