"""Modulating bits, and demodulating one's own samples."""

import warnings
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np
from numpy.typing import ArrayLike

from csdsim._api.arguments import (
    DemodulatorSpec,
    ModulationSpec,
    as_channel,
    as_coefficients,
    as_demodulator,
    as_modulation,
    as_n0,
)
from csdsim._arrays import Array, Llrs
from csdsim._channels.received import Draws
from csdsim._checks import as_bits, as_llrs, as_numbers, require_count
from csdsim._errors import InputError
from csdsim._receiver.base import SignalModel
from csdsim._receiver.no_tail import demodulate_without_tail


def modulate(bits: ArrayLike, modulation: ModulationSpec) -> Array:
    """Map (..., n) bits to (..., n / bits per symbol) complex symbols of unit mean energy.

    >>> csdsim.modulate([0, 0, 1, 0], "qpsk").round(3)
    array([ 0.707+0.707j, -0.707+0.707j])
    """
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
    n0: ArrayLike,
    modulation: ModulationSpec,
    demodulator: DemodulatorSpec = "map",
    *,
    taps: ArrayLike | None = None,
    matrix: ArrayLike | None = None,
    priors: ArrayLike | None = None,
    symbols: int | None = None,
) -> Llrs:
    """Extrinsic LLRs, (..., bits), for one block or a batch of them. They are clipped at 30.

    ISI: `taps` is (L,) or (blocks, L), and y is (..., symbols + L - 1), the full convolution. Give
    `symbols` to have that checked, or for `map` if y stops before the convolution's tail does.
    With several antennas, `taps` is (N, K, L) or (blocks, N, K, L), and y is (..., N, vectors + L - 1).
    MIMO: `matrix` is (N, K) or (blocks, N, K), and y is (..., vectors, N). A matrix for each vector has the
    shape (*y.shape, K).
    With neither, the channel is AWGN. `n0` is one number, or one for each block or such vector.
    `priors` has the shape of the result, and gives xhat and P too.

    As in a run, the receiver is built for the channels as a whole. `ep` treats a QAM's two rails apart
    only if every channel is real, and designs for a single ISI channel round the feedback quality.

    For BPSK in AWGN an LLR is 4 y / n0:

    >>> csdsim.demodulate([0.5, -1.0], 1.0, "bpsk").tolist()
    [2.0, -4.0]
    """
    if taps is not None and matrix is not None:
        raise InputError("give taps or a matrix, not both.")
    if matrix is None:
        blocks = _isi_blocks(as_numbers(y, "y"), [1.0] if taps is None else taps, symbols)
    else:
        blocks = _mimo_blocks(as_numbers(y, "y"), matrix, symbols)
    draws, constellation = _with_noise(blocks, n0), as_modulation(modulation)
    channel = replace(as_channel(draws.H), zero_taps=blocks.zero_taps)
    built = as_demodulator(demodulator, SignalModel(channel, constellation, blocks.symbols))
    inverts = built.settings is not None and built.settings.method.needs_full_rank
    if inverts and any(channel.structure.rank_defect(h, constellation.is_real) for h in draws.H):
        raise InputError(
            "ezf inverts H'H, and one of these channels is rank-deficient. Use static, its MMSE form."
        )
    bits, soft = blocks.symbols * constellation.bits, None
    shape = (*blocks.batch[:-1], blocks.batch[-1] * bits) if blocks.by_vector else (*blocks.batch, bits)
    if priors is not None:
        soft = as_llrs(priors, shape[-1], "priors")
        if soft.shape != shape:
            raise InputError(f"priors must have shape {shape}, not {soft.shape}.")
        soft = soft.reshape(-1, bits)
    if draws.y.shape[1:] != channel.structure.output_shape(blocks.symbols):
        return demodulate_without_tail(built, draws, soft).reshape(shape)
    demodulation = built.start_draws(draws)
    llrs = demodulation.demodulate(soft)
    if demodulation.unconverged:
        warnings.warn(f"{demodulation.unconverged} designs did not converge.", stacklevel=2)
    return llrs.reshape(shape)


@dataclass(frozen=True)
class _Blocks:
    """A caller's arrays, shaped as the channel's structure wants them."""

    batch: tuple[int, ...]
    y: Array
    H: Array
    symbols: int
    zero_taps: tuple[int, int] = (0, 0)
    by_vector: bool = False
    """Whether each vector has its own matrix, and so counts as a block."""


def _batch_of(y: Array, H: Array, axes: int) -> tuple[int, ...]:
    if H.ndim > axes and y.shape[:-axes] != H.shape[:1]:
        raise InputError(
            f"there are {len(H)} channels, so y must hold as many blocks, not have shape {y.shape}."
        )
    return y.shape[:-axes]


def _mimo_blocks(y: Array, matrix: ArrayLike, symbols: int | None) -> _Blocks:
    H = as_coefficients(matrix, "matrix", (2, 3, 4))
    N, K = H.shape[-2:]
    if y.ndim < 2 or y.shape[-1] != N:
        raise InputError(f"y must have shape (..., vectors, {N}), not {y.shape}.")
    if symbols not in (None, y.shape[-2] * K):
        raise InputError(f"y holds {y.shape[-2]} vectors of {K} symbols, which is not {symbols} symbols.")
    if H.shape[:-1] == y.shape:
        return _Blocks(y.shape[:-1], y.reshape(-1, 1, N), H.reshape(-1, N, K), K, by_vector=True)
    if H.ndim == 4:
        raise InputError(f"a matrix for each vector must have the shape {(*y.shape, K)}, not {H.shape}.")
    return _Blocks(_batch_of(y, H, 2), y.reshape(-1, *y.shape[-2:]), H.reshape(-1, N, K), y.shape[-2] * K)


def _wideband_blocks(y: Array, H: Array, symbols: int | None) -> _Blocks:
    N, K, length = H.shape[-3:]
    if y.ndim < 2 or y.shape[-2] != N or y.shape[-1] < length:
        raise InputError(f"y must have shape (..., {N}, vectors + {length - 1}), not {y.shape}.")
    held = K * (y.shape[-1] - length + 1)
    if symbols not in (None, held):
        raise InputError(f"y is the full convolution of {held} symbols, and not of {symbols}.")
    batch = _batch_of(y, H[..., 0], 2)
    return _Blocks(batch, y.reshape(-1, *y.shape[-2:]), H.reshape(-1, N, K, length), held)


def _isi_blocks(y: Array, taps: ArrayLike, symbols: int | None) -> _Blocks:
    H = as_coefficients(taps, "taps", (1, 2, 3, 4))
    if H.ndim > 2:
        return _wideband_blocks(y, H, symbols)
    length, samples = H.shape[-1], y.shape[-1] if y.ndim else 0
    if symbols is None and samples < length:
        raise InputError(f"y must hold the full convolution: at least {length} samples on its last axis.")
    symbols = samples - length + 1 if symbols is None else require_count("symbols", symbols, 1, 1 << 30)
    batch, H = _batch_of(y, H, 1), H.reshape(-1, 1, 1, length)
    first, last = np.flatnonzero(H.any(axis=(0, 1, 2)))[[0, -1]].tolist() if H.any() else (0, 0)
    if not symbols + first <= samples < symbols + length:
        raise InputError(
            f"{symbols} symbols through these taps give {symbols + first} to {symbols + length - 1} samples, "
            f"without or with the tail, and y has {samples}."
        )
    kept = y.reshape(-1, 1, samples)[..., first : symbols + last]
    return _Blocks(batch, kept, H[..., first : last + 1], symbols, (first, length - 1 - last))


def _with_noise(blocks: _Blocks, n0: ArrayLike) -> Draws:
    """A block with a noise level of its own is scaled, with its channel, to a level of 1."""
    levels, y = as_numbers(n0, "n0"), np.ascontiguousarray(blocks.y, complex)
    if levels.ndim == 0:
        return Draws(y, blocks.H, as_n0(levels.item(), blocks.H))
    if blocks.by_vector and levels.shape == blocks.batch[:-1]:
        levels = np.broadcast_to(levels[..., None], blocks.batch)
    if levels.shape != blocks.batch:
        raise InputError(
            f"n0 must be one number, or one a block in shape {blocks.batch}, not {levels.shape}."
        )
    for level, H in zip(levels.ravel().tolist(), cycle(blocks.H)):
        as_n0(level, H)
    scale = levels.ravel() ** -0.5
    return Draws((y.T * scale).T.copy(), (blocks.H.T * scale).T.copy(), 1.0)
