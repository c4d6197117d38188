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


def burst_interval(
    errors: Array, squares: Array, bursts: Array, blocks: int, bits: int
) -> tuple[Array, Array]:
    """A 95 % interval of the BER, from the sums over blocks of their wrong bits and of its square.

    Blocks are independent, and bits are not. This is Fay and Feuer's gamma interval (1997): each end
    matches a gamma distribution to the mean and variance, and the upper one allows for one more burst.
    That burst is taken as longer when few were seen. With none, the BLER's bound is all that is known.
    """
    from scipy.special import gammaincinv

    total = np.maximum(errors, 1)
    variance = np.maximum(squares - total * (total / blocks), total / 4)
    unseen = np.minimum(bits, squares / total * (1 + 30 / np.maximum(bursts, 1)))
    low, high = (
        gammaincinv(mean * (mean / spread), level) * spread / mean / blocks / bits
        for mean, spread, level in ((total, variance, 0.025), (total + unseen, variance + unseen**2, 0.975))
    )
    most = clopper_pearson(bursts, blocks)[1]
    return np.where(errors > 0, low, 0.0), np.where(errors > 0, np.minimum(high, most), most)
