"""Whether the tunnel between a demodulator's transfer curve and the decoder's is open."""

import numpy as np

from csdsim._arrays import Array

OPEN_AT = 0.99
"""The decoder output that counts as getting through. A demodulator's curve seldom reaches 1."""


def fixed_point(demodulator: Array, decoder: Array) -> float | None:
    """The decoder's output where the iterations stall, from (points, 2) rows of I_A and I_E.

    It is None if the curves were not measured where the iterations need them. Past its last point a
    curve is held level, which can only understate the result.
    """
    if len(demodulator) < 2 or len(decoder) < 2 or demodulator[0, 0] > 0:
        return None
    feedback = np.linspace(0, 1, 2001)
    demodulated = _interpolate(demodulator, feedback)
    decoded = _interpolate(decoder, demodulated)
    stall = int(np.argmax((decoded <= feedback) | (feedback == 1)))
    reached = float(decoded[stall].clip(0, 1))
    measured = feedback[stall] <= demodulator[-1, 0] and demodulated[stall] <= decoder[-1, 0]
    if demodulated[0] < decoder[0, 0] and decoder[0, 0] > 0:
        return None
    return reached if measured or reached >= OPEN_AT else None


def _interpolate(curve: Array, at: Array) -> Array:
    from scipy.interpolate import PchipInterpolator

    return np.asarray(PchipInterpolator(curve[:, 0], curve[:, 1])(at.clip(curve[0, 0], curve[-1, 0])))
