"""Mutual information between bits and their LLRs."""

import functools
from collections.abc import Callable

import numpy as np

from csdsim._arrays import LLR_CLIP, Array, Bits, Llrs
from csdsim._results.record import Sums

HISTOGRAM_BINS = 241
"""Each 0.25 wide, centred on -30, ..., 0, ..., 30."""


def j_function(sigma: float) -> float:
    """ten Brink's J: the information in an LLR that is N(sigma^2 / 2, sigma^2) given a 0.

    The integrand is analytic, so the trapezoid rule is exact to rounding.
    """
    t = np.linspace(-12, 12, 2401)
    density = np.exp(-(t**2) / 2)
    loss = np.logaddexp(0, -(sigma**2 / 2 + sigma * t)) / np.log(2)
    return float(1 - density @ loss / density.sum())


@functools.cache
def inverse_j(information: float) -> float:
    """The sigma that gives this information. For 1 it is one that makes every LLR certain."""
    low, high = 0.0, 40.0
    if information in (0, 1):
        return high * information
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if j_function(middle) < information else (low, middle)
    return high


def gaussian_llrs(bits: Bits, information: float, normals: Array) -> Llrs:
    sigma = inverse_j(information)
    llrs = (sigma**2 / 2 + sigma * normals) * (1.0 - 2.0 * bits)
    return np.asarray(llrs.clip(-LLR_CLIP, LLR_CLIP), np.float32)


def measure(
    llrs: Llrs, bits: Bits, further: Callable[[Array], Sums] = lambda per_block: {}
) -> dict[str, Array]:
    """Sums over blocks for both estimates: the time average with its square, and the histograms.

    `further` makes more of each block's time average.
    """
    signed = llrs * (1 - 2 * bits.astype(np.float32))
    loss = np.maximum(-signed, 0) + np.log1p(np.exp(-abs(signed)))
    per_block = 1 - loss.mean(axis=1, dtype=float) / np.log(2)
    scaled = (llrs.clip(-LLR_CLIP, LLR_CLIP) + LLR_CLIP) * ((HISTOGRAM_BINS - 1) / (2 * LLR_CLIP))
    bins = (scaled + 0.5).astype(np.intp) + HISTOGRAM_BINS * bits.astype(np.intp)
    return further(per_block) | {
        "sum": np.array(per_block.sum()),
        "sum_of_squares": np.array(per_block @ per_block),
        "histogram": np.bincount(bins.ravel(), minlength=2 * HISTOGRAM_BINS).reshape(2, -1),
    }


def histogram_information(histogram: Array) -> Array:
    """From (..., 2, bins) counts of the LLRs of 0s and of 1s. It does not assume consistent LLRs."""
    given_bit = histogram / np.maximum(histogram.sum(axis=-1, keepdims=True), 1)
    either = given_bit.mean(axis=-2, keepdims=True)
    ratio = np.divide(given_bit, either, out=np.ones(given_bit.shape), where=given_bit > 0)
    return np.asarray((given_bit * np.log2(ratio)).sum(axis=(-2, -1)) / 2)
