"""Several transmissions of one payload, decoded together."""

import numpy as np
import pytest

import csdsim
from csdsim import InputError
from csdsim._codes.ldpc_block import LdpcOptions
from csdsim._codes.nr import NrMotherCode
from csdsim._codes.rate_matching import transmitted_places

VERSIONED = {
    "nr": lambda rv: csdsim.NrLdpcCode(100, 160, rv=rv, bits_per_symbol=4),
    "nr, three code blocks of two sizes": lambda rv: csdsim.NrLdpcCode(7800, 10_004, rv=rv, base_graph=2),
    "turbo": lambda rv: csdsim.TurboCode(100, 170, rv=rv),
    "turbo, two code blocks": lambda rv: csdsim.TurboCode(6200, 7001, rv=rv),
    "turbo, round the buffer": lambda rv: csdsim.TurboCode(16, 300, rv=rv),
}


def noisy(rng, coded, mean):
    return rng.normal(mean * (1 - 2.0 * coded), np.sqrt(2 * mean))


@pytest.mark.parametrize("name", VERSIONED)
def test_each_version_is_that_of_the_code_built_with_it(name, rng):
    code, versions = VERSIONED[name](0), [0, 2, 3, 1]
    payload = rng.integers(0, 2, (3, code.payload_bits))
    coded = code.encode(payload, rv=versions)
    for turn, rv in enumerate(versions):
        np.testing.assert_array_equal(coded[:, turn], VERSIONED[name](rv).encode(payload))
    np.testing.assert_array_equal(code.encode(payload, rv=3), coded[:, 2])
    llrs = noisy(rng, coded, 2.0)
    assert (code.decode(llrs, rv=versions).bits == payload).all()
    assert code.coded_bits > 10 * code.payload_bits or (code.decode(llrs[:, 0]).bits != payload).any()


def buffer_models():
    """A code, one that sends its whole circular buffer once, and where each version's bits lie in that."""
    options = {"iterations": 3, "early_stop": False}
    # Base graph 2 with Z = 20: 1,000 places, less 84 filler bits. Table 5.4.2.1-2 has the starts.
    order = np.r_[0:76, 160:1000]
    starts = np.searchsorted(order, np.array([0, 13, 25, 43]) * 20)
    nr = [(start + np.arange(400)).reshape(4, -1).T.ravel() % 916 for start in starts]
    assert (
        NrMotherCode(2, 1, 116, 20, 916, LdpcOptions(), "standard").sent(0).tolist() == (order + 40).tolist()
    )
    yield (
        csdsim.NrLdpcCode(100, 400, bits_per_symbol=4, **options),
        csdsim.NrLdpcCode(100, 916, **options),
        nr,
    )
    whole = transmitted_places(128, 396).tolist()
    turbo = [[whole.index(place) for place in transmitted_places(128, 170, rv)] for rv in range(4)]
    yield csdsim.TurboCode(104, 170, **options), csdsim.TurboCode(104, 396, **options), turbo


@pytest.mark.parametrize("versions", [[0, 0], [0, 2], [2, 3, 0], [0, 2, 3, 1, 0]])
def test_combined_versions_match_a_float64_buffer(versions, rng):
    for code, mother, places in buffer_models():
        payload = rng.integers(0, 2, (6, code.payload_bits))
        llrs = noisy(rng, code.encode(payload, rv=versions), 0.3)
        buffer = np.zeros((6, mother.coded_bits))
        for turn, rv in enumerate(versions):
            np.add.at(buffer, (slice(None), places[rv]), llrs[:, turn])
        found, expected = code.decode(llrs, rv=versions), mother.decode(buffer)
        posterior = np.stack([(expected.extrinsic + buffer)[:, places[rv]] for rv in versions], axis=1)
        np.testing.assert_allclose(found.extrinsic + llrs, posterior, atol=2e-3, rtol=1e-3)
        np.testing.assert_array_equal(found.bits, expected.bits)


def test_combined_llrs_keep_within_the_clip():
    code, versions = VERSIONED["nr"](0), [0, 2, 3, 1]
    llrs = 20 - 40.0 * code.encode(np.ones(100, np.uint8), rv=versions)
    assert abs(code.decode(llrs, rv=versions).extrinsic).max() == 30


def test_a_code_with_no_versions_adds_its_copies(rng):
    code = csdsim.ConvolutionalCode(generators=[7, 5], payload_bits=30)
    llrs = noisy(rng, code.encode(rng.integers(0, 2, (2, 4, 30)), rv=[0, 0]), 0.5)
    found, expected = code.decode(llrs, rv=[0, 0]), code.decode(llrs.sum(axis=2))
    np.testing.assert_array_equal(found.bits, expected.bits)
    np.testing.assert_allclose(found.extrinsic[:, :, 0], expected.extrinsic + llrs[:, :, 1], atol=1e-4)


@pytest.mark.parametrize(
    ("coded_bits", "rv", "shape", "message"),
    [
        (None, [0, 2], (2,), "no redundancy versions"),
        (120, [0, 4], (2,), "from 0 to 3"),
        (120, [], (2,), "a list of them"),
        (120, [0, 2], (3,), r"must end in \(2, 120\)"),
        (120, [0, 2], (), "must end in"),
    ],
)
def test_bad_versions_are_refused(coded_bits, rv, shape, message):
    code = csdsim.TurboCode(16, coded_bits)
    with pytest.raises(InputError, match=message):
        code.decode(np.zeros((*shape, code.coded_bits)), rv=rv)


def test_the_turbo_mother_code_has_no_versions():
    with pytest.raises(InputError, match="Add coded_bits"):
        csdsim.TurboCode(16, rv=2)
