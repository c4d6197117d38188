"""The passes of the `ep` demodulator; csdsim/_design/ep.py has the mathematics."""

from csdsim._arrays import Array, Llrs
from csdsim._design.ep import channel_message, posterior_precision, prior_precision, safe_step, scaled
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
    Lam = prior_precision(J, p)
    eta = 0 * u if xhat is None else observation.apply(Lam, observation.to_signal(xhat))
    while True:
        W, G = channel_message(J, Lam, memory)
        z = observation.apply(W, eta + u) - eta
        passes -= 1
        detection = bcjr(observation.to_symbols(z), G._rows(memory), priors, posteriors=passes > 0)
        if passes == 0:
            return detection.extrinsic
        precision = posterior_precision(J, detection.covariance)
        new_Lam = precision - G
        new_eta = observation.apply(precision, observation.to_signal(detection.means)) - z
        steps = safe_step(Lam, new_Lam, step)
        Lam = Lam + scaled(new_Lam - Lam, steps)
        eta = eta + (new_eta - eta) * steps.reshape(-1, *[1] * (eta.ndim - 1))
