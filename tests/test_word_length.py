"""`receiver.llr_bits` and `receiver.llr_step`."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import stats
from support import Z_LIMIT, errors_at, simulate, small

from csdsim import InputError
from csdsim._config.setup import load_setup
from csdsim._link.harq import HarqProcess
from csdsim._link.quantiser import MAX_LLR_BITS, Quantiser, default_step
from csdsim._random import Chunk

BPSK = {"channel": "awgn", "modulation": "bpsk", "demodulators": ["map"], "snr_db": 0}
UNCODED = {"type": "none", "payload_bits": 200}
REED_SOLOMON = {"type": "reed-solomon", "n": 31, "k": 25}


@pytest.mark.parametrize("bits", range(2, MAX_LLR_BITS + 1))
def test_it_gives_the_nearest_level_of_a_symmetric_word(bits, rng):
    step, most = default_step(bits), 2 ** (bits - 1) - 1
    llrs, levels = rng.uniform(-40, 40, 100).astype(np.float32), step * np.arange(-most, most + 1)
    found = Quantiser(bits, step)(llrs)
    np.testing.assert_array_equal(found, levels[abs(llrs[:, None] - levels).argmin(axis=1)])
    assert found.dtype == np.float32 and not np.signbit(Quantiser(bits, step)(np.float32([-1e-9]))).any()


def test_one_bit_is_the_sign():
    assert Quantiser(1, 2.0)(np.float32([-30, -1e-6, 0, 1e-6, 30])).tolist() == [-2, -2, 0, 2, 2]


def test_both_directions_are_rounded_and_known_users_stay_certain(monkeypatch):
    config = small(
        channel={"type": "mimo", "rx": 2, "tx": 2},
        users=2,
        harq={"transmissions": 2},
        receiver={"global_iterations": 3, "llr_bits": 3, "llr_step": 1},
        demodulators=[{"type": "lmmse-pic", "feedback": "posterior"}],
    )
    setup, priors, feedback, outputs = load_setup(config, "run"), [], [], []
    demodulator = setup.entries[0].demodulator
    state = type(demodulator.start(setup.link.transmit(Chunk(1, 0, 0, 1), 1.0).received))
    demodulate = state.demodulate

    def spy(self, *given):
        for seen, llrs in zip((priors, feedback), given, strict=True):
            seen += [] if llrs is None else llrs.ravel().tolist()
        return demodulate(self, *given)

    monkeypatch.setattr(state, "demodulate", spy)
    process = HarqProcess(setup.link, Chunk(1, 0, 0, 32), 0.5)
    for tx in process.transmissions():
        outputs += [x for each in process.receive(tx, demodulator) for x in each.demodulated.ravel().tolist()]
    assert process.number == 1
    assert set(outputs) == set(range(-3, 4))
    assert set(priors) == {-np.inf, *range(-3, 4), np.inf}
    assert set(feedback) == {-np.inf, *range(-6, 7), np.inf}


def binary_symmetric_capacity(snr_db):
    return 1 - stats.bernoulli.entropy(stats.norm.sf(np.sqrt(2 * 10 ** (snr_db / 10)))) / np.log(2)


def test_the_rate_of_one_bit_is_that_of_a_binary_symmetric_channel():
    config = BPSK | {"receiver": {"llr_bits": 1}, "rates": {"blocks": 64}}
    (found,) = simulate(config, "rates").values()
    assert abs(found["bitwise_bits"] - binary_symmetric_capacity(0)) < Z_LIMIT * found["bitwise_stderr"]
    assert "bitwise rate alone" in load_setup(config, "rates").notices[0]


def test_rates_takes_a_level_that_is_rounded_up_past_the_clip():
    config = BPSK | {"snr_db": 20, "receiver": {"llr_bits": 4, "llr_step": 19}, "rates": {"blocks": 2}}
    (found,) = simulate(config, "rates").values()
    assert found["bitwise_bits"] == pytest.approx(1)


def test_exit_rounds_the_output_of_each_side():
    config = BPSK | {"code": {"type": "conv", "generators": [7, 5], "payload_bits": 100}}
    config |= {"receiver": {"llr_bits": 1}, "exit": {"i_a": [0.5], "decoder_i_a": [0.5], "blocks": 16}}
    found = simulate(config, "exit")
    assert {role for role, *_ in found} == {"transfer", "decoder", "trajectory"}
    for figures in found.values():
        histogram = figures["histogram"].reshape(-1, 241).sum(axis=0)
        assert {-2, 2} <= set(np.flatnonzero(histogram) / 4 - 30) <= {-2, 0, 2}


def test_each_bit_more_loses_less():
    link = BPSK | {"code": {"type": "conv", "generators": [7, 5], "payload_bits": 200}}
    errors = [
        errors_at(link | {"receiver": {"global_iterations": 1, "llr_bits": bits}}, "map", -1, 256)
        for bits in (1, 2, 3, 16, None)
    ]
    *narrow, wide, exact = (int(each["bit_errors"][-1]) for each in errors)
    assert all(more > fewer for more, fewer in pairwise([*narrow, exact]))
    assert wide == pytest.approx(exact, rel=0.01)


def test_the_keys_join_the_identity_only_when_given():
    assert load_setup(small(), "run").identity["receiver"] == {"global_iterations": 2}
    given = load_setup(small(), "run", ["receiver.llr_bits=5"]).identity["receiver"]
    assert given == {"global_iterations": 2, "llr_bits": 5, "llr_step": 0.5}


@pytest.mark.parametrize("keys", [{"code": UNCODED}, {"code": REED_SOLOMON, "precoding": True}])
def test_hard_decisions_lose_the_signs_that_round_to_zero_with_a_note(keys):
    link = BPSK | keys | {"receiver": {"llr_bits": 2}}
    assert any("llr_bits" in note and "rounds to 0" in note for note in load_setup(link, "run").notices)
    exact, one, two = (
        errors_at(link | {"receiver": {"llr_bits": bits}}, "map", 0, 64)["bit_errors"][-1]
        for bits in (None, 1, 2)
    )
    assert exact == one < two


def test_harq_adds_rounded_llrs_even_for_hard_decisions():
    """Two signs that differ cancel, and 0 is decided, so a second transmission gains nothing a bit."""
    link = BPSK | {"code": UNCODED, "harq": {"transmissions": 2}}
    found = errors_at(link | {"receiver": {"global_iterations": 1, "llr_bits": 1}}, "map", 0, 256)
    p, bits = stats.norm.sf(np.sqrt(2)), 256 * 200
    assert abs(found["bit_errors"][-1] - p * bits) < Z_LIMIT * np.sqrt(p * (1 - p) * bits)


@pytest.mark.parametrize("offset", [1, 2])
def test_an_offset_that_swallows_every_llr_is_noted(offset):
    code = {"type": "nr-ldpc", "payload_bits": 100, "coded_bits": 300, "algorithm": "offset-min-sum"}
    link = small(code=code | {"offset": offset}, receiver={"llr_bits": 1, "llr_step": 2})
    is_noted = any("corrects nothing" in note for note in load_setup(link, "run").notices)
    assert is_noted == (offset == 2) == errors_at(link, "map", 40, 8)["block_errors"].all()


def test_a_step_needs_a_word_length_and_a_tiny_range_is_noted():
    with pytest.raises(InputError, match=r"llr_step.*llr_bits"):
        load_setup(small(receiver={"llr_step": 0.5}), "run")
    assert (
        "no LLR can pass 0.3"
        in load_setup(small(receiver={"llr_bits": 3, "llr_step": 0.1}), "run").notices[0]
    )
