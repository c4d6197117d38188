"""From a point's sums to the figures that people read."""

import numpy as np

from csdsim._arrays import Array
from csdsim._experiments.information import histogram_information
from csdsim._experiments.job import Sums


def estimate(role: str, blocks: int, sums: Sums, payload_bits: int) -> dict[str, Array]:
    if role == "bler":
        low, high = clopper_pearson(sums["block_errors"], blocks)
        ber = sums["bit_errors"] / (blocks * payload_bits)
        return {"bler": sums["block_errors"] / blocks, "bler_low": low, "bler_high": high, "ber": ber}
    if role == "gmi":
        mean, error = _mean_and_error(sums, blocks - int(sums["undefined"]))
        return {"gmi_bits": mean, "gmi_stderr": error}
    mean, error = _mean_and_error(sums, blocks)
    return {"i_e": mean, "i_e_stderr": error, "i_e_histogram": histogram_information(sums["histogram"])}


def clopper_pearson(errors: Array, trials: int) -> tuple[Array, Array]:
    """The exact two-sided 95 % interval of a binomial probability."""
    from scipy.special import betaincinv

    low = betaincinv(np.maximum(errors, 1), trials - errors + 1, 0.025)
    high = betaincinv(errors + 1, np.maximum(trials - errors, 1), 0.975)
    return np.where(errors == 0, 0.0, low), np.where(errors == trials, 1.0, high)


def _mean_and_error(sums: Sums, count: int) -> tuple[Array, Array]:
    if count == 0:
        return np.array(np.nan), np.array(np.nan)
    mean = sums["sum"] / count
    variance = np.maximum(sums["sum_of_squares"] / count - mean**2, 0)
    return mean, np.sqrt(variance / (count - 1)) if count > 1 else 0 * variance
