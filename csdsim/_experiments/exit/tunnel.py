"""Whether the loop arrives where perfect priors would take it."""

import math
from dataclasses import dataclass

import numpy as np

from csdsim._arrays import Array
from csdsim._experiments.information import inverse_j

PERFECT = 0.99
"""A curve must be measured this far to show what perfect priors give."""
ALLOWED_LOSS_DB = 0.5
_CERTAIN = 0.9999
"""A decoder output that has nothing left to gain, where the loss could not be measured."""
_USEFUL = 0.5
"""Below this decoder output, even perfect priors lead nowhere."""


@dataclass(frozen=True)
class Tunnel:
    reaches: float
    """The decoder's output where the iterations stall."""
    ideal: float
    """The decoder's output when the demodulator has perfect priors."""
    loss_db: float
    """Between the demodulator's outputs in those two cases, as the SNRs of Gaussian LLRs."""

    @property
    def is_open(self) -> bool:
        return self.reaches >= _CERTAIN or (self.loss_db <= ALLOWED_LOSS_DB and self.ideal >= _USEFUL)


def follow(demodulator: Array, decoder: Array) -> Tunnel | None:
    """Iterate on two curves, each (points, 2) rows of I_A and I_E.

    It is None if they were not measured where the iterations need them.
    """
    if len(demodulator) < 2 or len(decoder) < 2 or demodulator[0, 0] > 0:
        return None
    feedback = np.linspace(0, 1, 2001)
    demodulated = _interpolate(demodulator, feedback).clip(0, 1)
    decoded = _interpolate(decoder, demodulated).clip(0, 1)
    stall = int(np.argmax((decoded <= feedback) | (feedback == 1)))
    sigmas = [max(inverse_j(float(demodulated[at])), 1e-9) for at in (stall, -1)]
    tunnel = Tunnel(float(decoded[stall]), float(decoded[-1]), 20 * math.log10(sigmas[1] / sigmas[0]))
    if demodulated[0] < decoder[0, 0] and decoder[0, 0] > 0:
        return None
    # Past its last point a curve is held level, which can only understate where the loop gets to.
    if tunnel.reaches >= _CERTAIN:
        return tunnel
    if demodulated[stall] > decoder[-1, 0]:
        return None
    stalls_short = feedback[stall] <= demodulator[-1, 0] and tunnel.loss_db > ALLOWED_LOSS_DB
    return tunnel if demodulator[-1, 0] >= PERFECT or stalls_short else None


def _interpolate(curve: Array, at: Array) -> Array:
    from scipy.interpolate import PchipInterpolator

    return np.asarray(PchipInterpolator(curve[:, 0], curve[:, 1])(at.clip(curve[0, 0], curve[-1, 0])))
