"""The order of H's columns that gives the largest GMI at P = 0.

By Theorem 2 that GMI is minus the sum, over the streams, of ln var(error of a stream | errors of
the nu streams before it), under the covariance S = inv(I + J).
"""

import functools
from itertools import combinations, permutations

import numpy as np

from csdsim._arrays import Array
from csdsim._design.operators import Matrices, invert_hermitian

EXHAUSTIVE_STREAMS = 7


def best_order(J: Matrices, memory: int) -> Array:
    """(batch, K) column indices: the best of all orders for small K, a greedy choice beyond."""
    S = (J.identity() + J).inv().values
    K = S.shape[-1]
    if memory in (0, K - 1):  # every order has the same GMI
        return np.tile(np.arange(K), (len(S), 1))
    return _exhaustive(S, memory) if K <= EXHAUSTIVE_STREAMS else _greedy(S, memory)


def _exhaustive(S: Array, memory: int) -> Array:
    orders, windows, overlaps, counts = _all_orders(S.shape[-1], memory)
    log_dets = [np.linalg.slogdet(S[:, sets[:, :, None], sets[:, None]])[1] for sets in (windows, overlaps)]
    return np.asarray(orders[np.argmin(np.hstack(log_dets).clip(-1e3) @ counts, axis=1)])


@functools.cache
def _all_orders(K: int, memory: int) -> tuple[Array, Array, Array, Array]:
    """An order's cost is ln det S summed over its windows, less the sum over their overlaps."""
    orders = [order for order in permutations(range(K)) if order[0] < order[-1]]  # a reversal ties
    windows, overlaps = (list(combinations(range(K), size)) for size in (memory + 1, memory))
    row_of = {streams: row for row, streams in enumerate(windows + overlaps)}
    counts = np.zeros((len(row_of), len(orders)))
    for column, order in enumerate(orders):
        for first in range(K - memory):
            counts[row_of[tuple(sorted(order[first : first + memory + 1]))], column] += 1
            if first:
                counts[row_of[tuple(sorted(order[first : first + memory]))], column] -= 1
    return np.array(orders), np.array(windows), np.array(overlaps), counts


def _greedy(S: Array, memory: int) -> Array:
    """From each first stream, append the one that the last nu explain best. Keep the best chain.

    The given order competes too, so ordering never lowers the GMI.
    """
    batch, K = S.shape[:2]
    item = np.arange(batch)[:, None, None]
    variance = np.diagonal(S, axis1=1, axis2=2).real[:, None, :].clip(1e-300)
    chains = np.tile(np.append(np.arange(K), 0)[:, None], (batch, 1, 1))  # the last is the given order
    cost = np.zeros((batch, K + 1))
    for step in range(1, K):
        recent = chains[:, :, -memory:]
        cross = S[item, recent]
        window = np.take_along_axis(cross, recent[:, :, None, :], axis=3)
        explained = (cross.conj() * (invert_hermitian(window) @ cross)).real.sum(axis=2)
        # Every order pays each stream's own variance once, so only the fraction left matters.
        left = np.log((1 - explained / variance).clip(1e-300))
        np.put_along_axis(left, chains, np.inf, axis=2)
        choice = left.argmin(axis=2, keepdims=True)
        choice[:, K] = step
        cost += np.take_along_axis(left, choice, axis=2)[:, :, 0]
        chains = np.concatenate([chains, choice], axis=2)
    return np.asarray(chains[np.arange(batch), cost.argmin(axis=1)])
