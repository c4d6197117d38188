"""The K-best kernel, against sorted lists of whole paths."""

import numpy as np
import pytest
from support import complex_normal

from csdsim._kernels import kernels
from csdsim._modulation import MODULATIONS

pytestmark = pytest.mark.usefixtures("every_instruction_set")


def search(J, u, priors, points, list_size):
    arguments = J[None].astype(complex), u[None, None], priors[None, None], points.astype(complex)
    llrs, margins = kernels().search_k_best(*arguments, list_size, 1.0)
    return llrs[0, 0], margins[0, 0]


def plain_search(J, u, priors, points, list_size):
    (K, bits), M, order = priors.shape, len(points), []
    labels, A = np.arange(M)[:, None] >> np.arange(bits)[::-1] & 1, J + np.eye(K)
    while len(order) < K:
        powers = {k: np.linalg.det(A[np.ix_([*order, k], [*order, k])]).real for k in {*range(K)} - {*order}}
        order.append(min(powers, key=powers.get))
    R = np.linalg.cholesky(A[np.ix_(order, order)]).conj().T
    centre, own = np.linalg.solve(R.conj().T, u[order]), priors[order] @ labels.T - abs(points) ** 2

    def costs(paths, level):
        misses = abs(centre[level:] - points[paths[:, level:]] @ R[level:, level:].T) ** 2
        return (misses + own[np.arange(level, K), paths[:, level:]]).sum(axis=1)

    def children(paths, level):
        paths = paths.repeat(M, axis=0)
        paths[:, level] = np.arange(len(paths)) % M
        return paths[costs(paths, level).argsort()]

    paths, dropped = np.zeros((1, K), int), {}
    for level in range(K - 1, 0, -1):
        paths, rest = np.split(children(paths, level), [list_size])
        dropped[level] = costs(rest, level).min(initial=np.inf)
    paths = children(paths, 0)
    margin = min(cost - costs(paths[:1], level)[0] for level, cost in dropped.items())
    paths = np.vstack([paths, *(children(paths[:1], level) for level in range(K))])
    total, ones = costs(paths, 0)[:, None, None], labels[paths[:, np.argsort(order)]]
    llrs = np.where(ones, total, np.inf).min(axis=0) - np.where(ones, np.inf, total).min(axis=0)
    return llrs - priors, margin


@pytest.mark.parametrize(
    ("name", "streams", "list_size"),
    [("pam4", 16, 16), ("pam4", 9, 17), ("bpsk", 11, 3), ("pam8", 5, 70), ("8psk", 9, 9), ("64qam", 3, 1)],
)
def test_it_keeps_the_cheapest_paths(rng, name, streams, list_size):
    modulation = MODULATIONS[name]
    for gain in (0.3, 2, 30):
        H, noise = gain * complex_normal(rng, streams, streams), complex_normal(rng, streams)
        H, noise = (H.real, noise.real) if modulation.is_real else (H, noise)
        y = H @ rng.choice(modulation.points, streams) + noise
        priors = rng.normal(0, 2, (streams, modulation.bits)).astype(np.float32)
        problem = H.conj().T @ H, H.conj().T @ y, priors, modulation.points, list_size
        for found, expected in zip(search(*problem), plain_search(*problem), strict=True):
            np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-6)


def test_rounding_does_not_choose_between_the_two_rails_of_a_stream(rng):
    """They are exactly as strong, and the order of the search changes what a short list keeps."""
    points, priors = MODULATIONS["pam4"].points, np.zeros((12, 2), np.float32)
    for _ in range(40):
        H = complex_normal(rng, 6, 6)
        H = np.block([[H.real, -H.imag], [H.imag, H.real]])
        J, u = H.T @ H, H.T @ (H @ rng.choice(points, 12) + rng.normal(0, 0.7, 12))
        rounded = J * (1 + np.diag(rng.normal(0, 1e-15, 12)))
        np.testing.assert_allclose(
            *(search(each, u, priors, points, 4)[0] for each in (J, rounded)), atol=1e-4
        )


@pytest.mark.parametrize("list_size", [1, 3, 8, 20])
def test_tied_paths_fill_the_list_and_leave_no_margin(list_size):
    """Nothing is heard of the last six streams, which are searched first."""
    J, u = np.diag([1.0, 2, 3, 4, 5, 6, 7, 8]), np.array([0.5, -2, 0, 0, 0, 0, 0, 0])
    llrs, margin = search(J, u, np.zeros((8, 1), np.float32), np.array([1.0, -1]), list_size)
    np.testing.assert_allclose(llrs.ravel(), 4 * u, atol=1e-6)
    assert abs(margin) < 1e-6
