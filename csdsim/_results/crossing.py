"""The SNR at which a BLER curve reaches a target."""

import math
from dataclasses import dataclass
from itertools import pairwise

from csdsim._arrays import Array


@dataclass(frozen=True)
class Estimate:
    """A value in dB with its 95 % interval. What the points do not determine is NaN."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan

    def __sub__(self, other: "Estimate") -> "Estimate":
        """The errors are taken as independent. Curves share their noise, so this errs on the wide side."""
        value = self.value - other.value
        return Estimate(
            value,
            value - math.hypot(self.value - self.low, other.high - other.value),
            value + math.hypot(self.high - self.value, other.value - other.low),
        )


def required_snr(snr_db: Array, bler: Array, low: Array, high: Array, target: float) -> Estimate:
    """Interpolate log BLER in a straight line, and do the same for the ends of its intervals."""
    value, earliest, latest = (_crossing(snr_db, curve, target) for curve in (bler, low, high))
    if math.isnan(earliest):  # no line can be drawn to a bound of 0, but the point before it still bounds
        earliest = max(snr_db[low > target], default=math.nan)
    return Estimate(value, earliest, latest)


def _crossing(snr_db: Array, bler: Array, target: float) -> float:
    for (x0, y0), (x1, y1) in pairwise(zip(snr_db, bler, strict=True)):
        if y0 >= target >= y1 > 0:
            return float(x0 if y0 == y1 else x0 + (x1 - x0) * math.log(y0 / target) / math.log(y0 / y1))
    return math.nan
