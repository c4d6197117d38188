import numpy as np
import oracles
import pytest
from support import bits_of, vectors

from csdsim import InputError, TurboCode
from csdsim._codes.crc import append_crc
from csdsim._codes.qpp import QPP, qpp_permutation
from csdsim._codes.rate_matching import streams, transmitted_places


def noisy(rng, coded, sigma):
    return 2 * (1 - 2.0 * coded + sigma * rng.standard_normal(coded.shape)) / sigma**2


def test_crc_check_value():
    message = np.unpackbits(np.frombuffer(b"123456789", np.uint8))
    assert np.packbits(append_crc(message[None])[0, -24:]).tobytes().hex() == "cde703"


def test_crc_vectors():
    cases = [case for case in vectors("crc24.json") if case["crc"] == "CRC24A"]
    assert cases
    for case in cases:
        assert np.array_equal(append_crc(bits_of(case["input"])[None])[0, -24:], bits_of(case["parity"]))


def test_every_qpp_is_a_permutation():
    assert len(QPP) == 188
    for K in QPP:
        assert np.array_equal(np.sort(qpp_permutation(K)), np.arange(K))


def test_qpp_table():
    assert {int(row["K"]): (int(row["f1"]), int(row["f2"])) for row in vectors("lte_qpp.csv")} == QPP


def test_encoder_vectors():
    for case in vectors("turbo_encoder.json"):
        assert np.array_equal(
            TurboCode(case["K"], crc="none").encode(bits_of(case["input"])), bits_of(case["output"])
        )


def test_rate_matching_vectors():
    for case in vectors("rate_matching.json"):
        K, message = case["K"], bits_of(case["input"])
        d = TurboCode(K, crc="none").encode(message).reshape(-1, 3).T
        assert np.array_equal(d, [bits_of(case[name]) for name in ("d0", "d1", "d2")])
        mother = np.empty(3 * K + 12, np.uint8)
        mother[streams(K)] = d
        for matched in case["rate_matched"]:
            assert np.array_equal(
                mother[transmitted_places(K, matched["E"], matched["rv"])], bits_of(matched["e"])
            )
            if K == 1088 and matched["rv"] == 0 and matched["E"] >= K:
                assert np.array_equal(
                    TurboCode(1064, matched["E"]).encode(message[:1064]), bits_of(matched["e"])
                )


@pytest.mark.parametrize(
    ("algorithm", "combine", "scale"),
    [
        ("log-map", np.logaddexp, 1),
        ("log-map", np.logaddexp, 0.8),
        ("max-log", np.maximum, 1),
        ("max-log", np.maximum, 0.7),
    ],
)
def test_extrinsic_llrs_match_a_float64_decoder(every_instruction_set, rng, algorithm, combine, scale):
    code = TurboCode(48, crc="none", iterations=2, algorithm=algorithm, extrinsic_scale=scale)
    llrs = noisy(rng, code.encode(rng.integers(0, 2, (19, 48))), 1.8)
    exact = np.array([oracles.turbo_extrinsic(row, qpp_permutation(48), 2, combine, scale) for row in llrs])
    assert abs(exact).max() < 18, "the comparison must stay below the clip level"
    np.testing.assert_allclose(code.decode(llrs).extrinsic, exact, atol=2e-3)


@pytest.mark.parametrize("coded_bits", [70, 156, 400])
def test_punctured_and_repeated_bits_get_their_extrinsic_llrs(rng, coded_bits):
    code = TurboCode(48, coded_bits, crc="none", iterations=2)
    llrs = noisy(rng, code.encode(rng.integers(0, 2, 48)), 2.5)
    position = np.argsort(transmitted_places(48, None))[transmitted_places(48, coded_bits)]
    mother = np.bincount(position, llrs, 156)
    posterior = oracles.turbo_extrinsic(mother, qpp_permutation(48), 2) + mother
    np.testing.assert_allclose(code.decode(llrs).extrinsic, posterior[position] - llrs, atol=2e-3)


def test_early_stop_ends_each_block_where_its_crc_first_passes(every_instruction_set, rng):
    code = TurboCode(104)
    llrs = noisy(rng, code.encode(rng.integers(0, 2, (60, 104))), 1.15)
    stopped = code.decode(llrs)
    by_iterations = [TurboCode(104, iterations=n, early_stop=False).decode(llrs) for n in range(1, 9)]
    last = [
        next((n for n, run in enumerate(by_iterations) if run.crc_passed[block]), 7) for block in range(60)
    ]
    assert len(set(last)) > 3
    for block, n in enumerate(last):
        assert np.array_equal(stopped.bits[block], by_iterations[n].bits[block])
        np.testing.assert_allclose(stopped.extrinsic[block], by_iterations[n].extrinsic[block], atol=0.02)
        assert np.array_equal(code.decode(llrs[block]).extrinsic, stopped.extrinsic[block])


def test_crc_verdict_is_the_truth(rng):
    code, payload = TurboCode(104), rng.integers(0, 2, (200, 104))
    decoded = code.decode(noisy(rng, code.encode(payload), 1.25))
    right = (decoded.bits == payload).all(axis=1)
    assert 20 < decoded.crc_passed.sum() < 180
    assert right[decoded.crc_passed].all()


def test_saturated_and_contradictory_llrs_stay_finite(every_instruction_set, rng):
    code = TurboCode(1064)
    payload = rng.integers(0, 2, (3, 1064))
    llrs = np.where(code.encode(payload), -np.inf, np.inf)
    llrs[1] = rng.choice([-1e9, 1e9], code.coded_bits)
    llrs[2, ::97] *= -1
    decoded = code.decode(llrs)
    assert np.isfinite(decoded.extrinsic).all()
    assert decoded.crc_passed.tolist() == [True, False, True]
    assert np.float32(1e-38) * np.float32(0.01) > 0, "denormals must work again afterwards"


def test_a_wrong_size_names_its_neighbours():
    with pytest.raises(InputError, match="1000 or 1032"):
        TurboCode(1001)
