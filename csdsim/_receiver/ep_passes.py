"""The passes of the `ep` demodulator; csdsim/_design/ep.py has the mathematics."""

from csdsim._arrays import Array, Llrs
from csdsim._design.ep import first_message, next_message, posterior_precision
from csdsim._receiver.bcjr import Bcjr
from csdsim._receiver.observation import Observation


def propagate(
    observation: Observation,
    bcjr: Bcjr,
    priors: Llrs | None,
    xhat: Array | None,
    p: Array,
    passes: int,
    step: float,
) -> Llrs:
    """Extrinsic LLRs after `passes` runs of the BCJR. Between them (Lam, eta) move by `step`."""
    J, memory = observation.J, bcjr.memory
    u = observation.matched()
    message = first_message(J, p, memory)
    eta = 0 * u if xhat is None else observation.apply(message.Lam, observation.to_signal(xhat))
    while True:
        z = observation.apply(message.W, eta + u) - eta
        passes -= 1
        detection = bcjr(observation.to_symbols(z), message.G._rows(memory), priors, posteriors=passes > 0)
        if passes == 0:
            return detection.extrinsic
        precision = posterior_precision(J, detection.covariance)
        target_eta = observation.apply(precision, observation.to_signal(detection.means)) - z
        message = next_message(J, message.Lam, precision - message.G, step, memory)
        eta = eta + (target_eta - eta) * message.steps.reshape(-1, *[1] * (eta.ndim - 1))
