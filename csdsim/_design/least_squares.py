"""Weighted least squares for a filter with taps at given lags."""

import numpy as np

from csdsim._arrays import Array
from csdsim._design.operators import Spectra, invert_hermitian
from csdsim._kernels import kernels

_RIDGE = 1e-13
_RESIDUAL = 1e-10
_ENTRIES_AT_ONCE = 1 << 20


def best_response(weight: Array, pull: Array, lags: Array, real: bool) -> Array:
    """The response T with taps at `lags` that minimises mean(weight |T|^2 + 2 Re(pull conj T)).

    The spectra are (items, grid), and the lags ascend.
    """
    span, grid = np.arange(lags[0], lags[-1] + 1), weight.shape[1]
    column, right = Spectra(weight).taps(span - lags[0]), Spectra(-pull).taps(span)
    if real:
        column, right = column.real, right.real
    column[:, 0] = column[:, 0] * (1 + _RIDGE) + 1e-200
    free = np.isin(span, lags)
    if len(lags) < 8 * (1 + len(span) - len(lags)):
        return Spectra.from_taps(_by_elimination(column, right[:, free], lags), lags, grid).values
    with np.errstate(all="ignore"):
        T = Spectra.from_taps(_by_levinson(column, right, free)[:, free], lags, grid).values
        # Levinson's recursion loses digits where the weight nearly vanishes.
        residual = Spectra(weight * T + pull).taps(lags)
        size = abs(residual.real if real else residual).max(axis=1)
    for item in np.flatnonzero(~(size <= _RESIDUAL * abs(right).max(axis=1))):
        T[item] = Spectra.from_taps(
            _by_elimination(column[[item]], right[[item]][:, free], lags), lags, grid
        ).values
    return T


def _by_elimination(column: Array, right: Array, lags: Array) -> Array:
    apart = np.subtract.outer(lags, lags)
    both_sides = np.hstack([column, column[:, :0:-1].conj()])
    pieces = np.array_split(np.arange(len(right)), -(-len(right) * apart.size // _ENTRIES_AT_ONCE))
    return np.vstack(
        [
            np.linalg.solve(both_sides[items].take(apart, axis=1), right[items, :, None])[:, :, 0]
            for items in pieces
        ]
    )


def _by_levinson(column: Array, right: Array, free: Array) -> Array:
    """With every lag the equations are Toeplitz. Lagrange multipliers then hold the other taps at 0."""
    held = np.flatnonzero(~free)
    sides = np.zeros((len(right), 1 + len(held), len(free)), complex)
    sides[:, 0], sides[:, 1 + np.arange(len(held)), held] = right, 1
    kernels().solve_toeplitz(np.ascontiguousarray(column, complex), sides)
    if not len(held):
        return sides[:, 0]
    multipliers = sides[:, :1, held] @ invert_hermitian(sides[:, 1:, held])
    return np.asarray((sides[:, :1] - multipliers @ sides[:, 1:])[:, 0])
