"""Intervals and standard errors."""

import numpy as np

from csdsim._arrays import Array
from csdsim._results.record import Sums


def clopper_pearson(errors: Array, trials: int) -> tuple[Array, Array]:
    """The exact two-sided 95 % interval of a binomial probability."""
    from scipy.special import betaincinv

    low = betaincinv(np.maximum(errors, 1), trials - errors + 1, 0.025)
    high = betaincinv(errors + 1, np.maximum(trials - errors, 1), 0.975)
    return np.where(errors == 0, 0.0, low), np.where(errors == trials, 1.0, high)


def mean_and_error(sums: Sums, count: int) -> tuple[Array, Array]:
    if count == 0:
        return np.array(np.nan), np.array(np.nan)
    mean = sums["sum"] / count
    variance = np.maximum(sums["sum_of_squares"] / count - mean**2, 0)
    return mean, np.sqrt(variance / (count - 1)) if count > 1 else 0 * variance
