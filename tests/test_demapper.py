"""Symbols with no memory and no priors, against the sums that define their LLRs."""

import numpy as np
import pytest
from scipy.special import logsumexp
from support import complex_normal

import csdsim
from csdsim._arrays import LLR_CLIP
from csdsim._modulation import MODULATIONS
from csdsim._receiver.bcjr import Bcjr


@pytest.mark.parametrize("name", ["pam4", "pam8", "16qam", "64qam", "256qam"])
@pytest.mark.parametrize(("symbols", "streams"), [(1, 1), (77, 1), (45, 3)])
@pytest.mark.parametrize("is_toeplitz", [False, True])
@pytest.mark.in_turn("is_toeplitz", "every_instruction_set")
def test_llrs_are_exact_at_any_snr(every_instruction_set, rng, name, symbols, streams, is_toeplitz):
    modulation, by_stream = MODULATIONS[name], np.outer([0, 1e-3, 1, 30, 1e3, 1e6], 1 + np.arange(streams))
    G = np.tile(by_stream, symbols // streams)
    points, bits = modulation.points, modulation.bits
    z = G * rng.choice(points, (len(G), symbols)) + np.sqrt(G) * complex_normal(rng, len(G), symbols)
    z[:, 0] = 1  # on the border of two points, where the large terms cancel
    metric = (2 * (points.conj() * z[..., None]).real - G[..., None] * abs(points) ** 2)[:, :, None]
    metric /= 1 + modulation.is_real
    ones = np.arange(len(points)) >> np.arange(bits)[::-1, None] & 1
    expected = logsumexp(np.where(ones, -np.inf, metric), 3) - logsumexp(np.where(ones, metric, -np.inf), 3)
    bcjr = Bcjr(
        modulation, 0, symbols if is_toeplitz else streams, is_toeplitz, False, streams if is_toeplitz else 1
    )
    found = bcjr(z, by_stream[..., None], None).extrinsic
    np.testing.assert_allclose(found, expected.reshape(len(G), -1).clip(-LLR_CLIP, LLR_CLIP), atol=2e-5)


@pytest.mark.parametrize("name", ["lmmse-pic", "method-2", "method-3"])
def test_with_no_interference_a_design_is_the_matched_filter(name):
    """The link takes that short cut, so this holds the designs themselves to it."""
    H, section = (
        np.array([[0.6], [0.3 - 1j]]),
        {"type": name} | ({} if name == "lmmse-pic" else {"memory": 0}),
    )
    design = csdsim.design_matrix(H, 0.2, section, p=0.4)
    for found, expected in ((design.V, H.conj().T / 0.2), (design.G, H.conj().T @ H / 0.2), (design.R, 0)):
        np.testing.assert_allclose(found, expected, atol=1e-6)
