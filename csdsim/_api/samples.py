"""Modulating bits, and demodulating one's own samples."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from csdsim._api.arguments import (
    DemodulatorSpec,
    as_channel,
    as_coefficients,
    as_demodulator,
    as_modulation,
    as_n0,
)
from csdsim._arrays import Array, Llrs
from csdsim._checks import as_bits, as_llrs, as_numbers
from csdsim._errors import InputError
from csdsim._receiver.base import Received, Target


def modulate(bits: ArrayLike, modulation: str) -> Array:
    """Map (..., n) bits to (..., n / bits per symbol) complex symbols of unit mean energy."""
    constellation, array = as_modulation(modulation), as_bits(bits, None)
    if array.shape[-1] % constellation.bits:
        raise InputError(
            f"{array.shape[-1]} bits do not fill symbols of {constellation.bits} bits. Pad them."
        )
    return (
        constellation.modulate(array.reshape(-1, array.shape[-1]))
        .reshape(*array.shape[:-1], -1)
        .astype(complex)
    )


def demodulate(
    y: ArrayLike,
    n0: float,
    modulation: str,
    demodulator: DemodulatorSpec = "map",
    *,
    taps: ArrayLike | None = None,
    matrix: ArrayLike | None = None,
    priors: ArrayLike | None = None,
) -> Llrs:
    """Extrinsic LLRs, (..., bits), for one block or a batch of them. They are clipped at 30.

    ISI: `taps` is (L,) or (blocks, L), and y is (..., symbols + L - 1), the full convolution.
    MIMO: `matrix` is (N, K) or (blocks, N, K), and y is (..., vectors, N).
    With neither, the channel is AWGN. `priors` has the shape of the result, and gives xhat and P too.
    """
    if taps is not None and matrix is not None:
        raise InputError("give taps or a matrix, not both.")
    axes = 1 if matrix is None else 2
    if matrix is None:
        H = as_coefficients([1.0] if taps is None else taps, "taps", (1, 2))
    else:
        H = as_coefficients(matrix, "matrix", (2, 3))
    samples = as_numbers(y, "y")
    symbols = _symbols(samples, H, axes)
    batch, per_block = samples.shape[:-axes], H.ndim > axes
    if per_block and batch != H.shape[:1]:
        raise InputError(
            f"there are {len(H)} channels, so y must hold as many blocks, not have shape {samples.shape}."
        )
    H = H.reshape(-1, 1, 1, H.shape[-1]) if matrix is None else H.reshape(-1, *H.shape[-2:])
    channel, constellation = as_channel(H), as_modulation(modulation)
    built = as_demodulator(demodulator, Target(channel, constellation, symbols))
    inverts = built.settings is not None and built.settings.method.needs_full_rank
    if inverts and any(channel.structure.rank_defect(h, constellation.is_real) for h in H):
        raise InputError(
            "ezf inverts H'H, and one of these channels is rank-deficient. Use static, its MMSE form."
        )
    bits, soft = symbols * constellation.bits, None
    if priors is not None:
        soft = as_llrs(priors, bits, "priors")
        if soft.shape[:-1] != batch:
            raise InputError(f"priors must have shape {(*batch, bits)}, not {soft.shape}.")
        soft = soft.reshape(-1, bits)
    blocks = np.ascontiguousarray(samples.reshape(-1, *channel.structure.output_shape(symbols)), complex)
    reception = built.start(Received(blocks, H, as_n0(n0, H)))
    llrs = reception.demodulate(soft)
    if reception.unconverged:
        warnings.warn(f"{reception.unconverged} designs did not converge.", stacklevel=2)
    return llrs.reshape(*batch, bits)


def _symbols(y: Array, H: Array, axes: int) -> int:
    if axes == 2:
        if y.ndim < 2 or y.shape[-1] != H.shape[-2]:
            raise InputError(f"y must have shape (..., vectors, {H.shape[-2]}), not {y.shape}.")
        return int(y.shape[-2] * H.shape[-1])
    if y.ndim < 1 or y.shape[-1] < H.shape[-1]:
        raise InputError(
            f"y must hold the full convolution: at least {H.shape[-1]} samples on its last axis."
        )
    return int(y.shape[-1] - H.shape[-1] + 1)
