"""Slow, plain float64 references that share no code with the package."""

import functools

import numpy as np
from scipy.special import expit, logit, softmax


def all_words(length):
    return (np.arange(1 << length)[:, None] >> np.arange(length)[::-1] & 1).astype(np.uint8)


def constellation(name, bits):
    """(..., bits per symbol) to symbols, by the formulas of TS 36.211, 7.1."""
    s = np.moveaxis(1.0 - 2.0 * bits, -1, 0)
    if name == "bpsk":
        return s[0] + 0j
    if name == "qpsk":
        return (s[0] + 1j * s[1]) / np.sqrt(2)
    if name == "16qam":
        return (s[0] * (2 - s[2]) + 1j * s[1] * (2 - s[3])) / np.sqrt(10)
    if name == "64qam":
        return (s[0] * (4 - s[2] * (2 - s[4])) + 1j * s[1] * (4 - s[3] * (2 - s[5]))) / np.sqrt(42)
    return np.exp(2j * np.pi * (np.bitwise_xor.accumulate(bits, axis=-1) @ [4, 2, 1]) / 8)


BITS = {"bpsk": 1, "qpsk": 2, "8psk": 3, "16qam": 4, "64qam": 6}


@functools.lru_cache(maxsize=4)
def all_sequences(name, symbols):
    words = all_words(symbols * BITS[name])
    x = constellation(name, words.reshape(len(words), symbols, -1))
    words.flags.writeable = x.flags.writeable = False
    return words, x


def bit_llrs(words, log_weights):
    def log_sum(terms):  # SciPy's logsumexp takes ten times as long
        top = terms.max(initial=-np.inf)
        return top + np.log(np.exp(terms - top).sum()) if len(terms) else top

    ones = np.ascontiguousarray(words.T) == 1
    return np.array(
        [log_sum(log_weights.compress(~one)) - log_sum(log_weights.compress(one)) for one in ones]
    )


def assert_llrs_match(found, exact, clip=30):
    """Within 0.01, or 1 % for large ones, up to the clip level."""
    exact = np.clip(exact, -clip, clip)
    assert np.all(abs(found - exact) <= np.maximum(0.01, 0.01 * abs(exact))), abs(found - exact).max()


def convolution_matrix(taps, symbols):
    return np.array([np.convolve(taps, unit) for unit in np.eye(symbols)]).T


def printed_gmi(H, n0, V, R, G, p):
    """Theorem 1, term by term as the paper prints it."""
    K, P = len(G), np.diag(np.broadcast_to(p, len(G)))
    cross = V @ H @ P @ R.conj().T
    L = V @ (n0 * np.eye(len(H)) + H @ H.conj().T) @ V.conj().T - cross - cross.conj().T + R @ P @ R.conj().T
    B = np.eye(K) + G
    return (np.linalg.slogdet(B)[1] + np.trace(-G + 2 * (V @ H - R @ P) - np.linalg.solve(B, L))).real


def rsc_step(state, bit):
    d1, d2, d3 = state >> 2 & 1, state >> 1 & 1, state & 1
    feedback = bit ^ d2 ^ d3
    return feedback << 2 | state >> 1, feedback ^ d1 ^ d3


def rsc_posteriors(inputs, parity, combine, clip):
    """A posteriori LLRs of a terminated LTE constituent's input and parity bits."""
    start, bit = np.divmod(np.arange(16), 2)
    end, out = rsc_step(start, bit)
    gamma = -np.outer(inputs, bit) - np.outer(parity, out)
    alpha, beta = np.full((2, len(inputs) + 1, 8), -1e9)
    alpha[0, 0] = beta[-1, 0] = 0
    for k in range(len(inputs)):
        alpha[k + 1] = combine.reduce((alpha[k, start] + gamma[k])[np.argsort(end)].reshape(8, 2), axis=1)
        beta[-k - 2] = combine.reduce((beta[-k - 1, end] + gamma[-k - 1]).reshape(8, 2), axis=1)
    paths = alpha[:-1, start] + gamma + beta[1:, end]
    return [
        own
        + np.clip(
            combine.reduce(paths[:, b == 0], axis=1) - combine.reduce(paths[:, b == 1], axis=1) - own,
            -clip,
            clip,
        )
        for b, own in ((bit, inputs), (out, parity))
    ]


def turbo_extrinsic(llrs, order, iterations, combine=np.logaddexp, scale=1.0, clip=np.inf):
    """Extrinsic LLRs of the mother code, whose three streams take turns."""
    K = len(order)
    (systematic, first, second), tail = llrs[: 3 * K].reshape(K, 3).T, llrs[3 * K :].reshape(2, 3, 2)
    prior = np.zeros(K)
    for _ in range(iterations):
        x1, z1 = rsc_posteriors(
            np.r_[systematic + prior, tail[0, :, 0]], np.r_[first, tail[0, :, 1]], combine, clip
        )
        handed = (systematic + scale * (x1[:K] - systematic - prior))[order]
        x2, z2 = rsc_posteriors(np.r_[handed, tail[1, :, 0]], np.r_[second, tail[1, :, 1]], combine, clip)
        prior[order] = scale * (x2[:K] - handed)
    body = np.column_stack([x2[np.argsort(order)], z1[:K], z2[:K]])
    return np.r_[body.ravel(), np.c_[x1[K:], z1[K:]].ravel(), np.c_[x2[K:], z2[K:]].ravel()] - llrs


def markov_terms(S, memory):
    """Rows a and precisions p, such that the sum of p a'a is Theorem 2's banded inverse of S."""
    rows, precisions = np.zeros_like(S), np.empty(len(S))
    for n in range(len(S)):
        near = slice(max(0, n - memory), n + 1)
        last = np.linalg.inv(S[near, near])[-1]
        rows[n, near], precisions[n] = last / last[-1], last[-1].real
    return rows, precisions


def dense_ep(J, u, words, x, priors, xhat, variances, memory, passes, step):
    """Per-symbol EP with dense matrices and every sequence x, where none of its bounds acts.

    Real J, u and x are one rail, whose covariances count twice.
    """

    def form(rows, precisions):
        return rows.conj().T @ (precisions[:, None] * rows)

    Lam, scale = np.diag(1 / variances).astype(J.dtype), 1 if np.iscomplexobj(x) else 2
    eta, chances = Lam @ xhat, []
    for _ in range(passes):
        S = np.linalg.inv(Lam + J)
        m, (b, b_precision) = S @ (eta + u), markov_terms(S, memory)
        G, z = form(b, b_precision) - Lam, form(b, b_precision) @ m - eta
        weights = (2 * x.conj() @ z - ((x.conj() @ G) * x).sum(axis=1)).real - words @ priors
        chances.append(expit(bit_llrs(words, weights) - priors))
        mu = softmax(weights) @ x
        C = ((x - mu).T * softmax(weights)) @ (x - mu).conj() + 1e-3 * np.diag(np.diag(S))
        q, q_precision = markov_terms(step * scale * C + (1 - step) * S, memory)
        part = np.minimum(q_precision / b_precision, 1) ** 2
        Q, B = form(q, part * q_precision), form(b, part * b_precision)
        Lam, eta = Lam + Q - B, eta + Q @ (step * mu + (1 - step) * m) - B @ m
    return logit(0.1 * chances[0] + 0.9 * chances[-1])


def hermitian_circulant(G, size):
    """The Hermitian circulant that has these rows of G[k, k - d]."""
    lower = np.zeros((size, size), complex)
    for k, d in np.ndindex(size, G.shape[1]):
        lower[k, (k - d) % size] += G[k % len(G), d] / (1 if d else 2)
    return lower + lower.conj().T
