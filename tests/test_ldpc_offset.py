"""Offset min-sum, bit for bit and at the limits of 16 bits."""

import decoder_models
import numpy as np
import pytest
from scipy import sparse
from support import small

from csdsim import InputError, LdpcCode, NrLdpcCode
from csdsim._config.setup import load_setup
from csdsim._kernels import available

OFFSET = {"algorithm": "offset-min-sum"}
SHIFTS = [[3, 70, 1, 44, 0, -1], [9, -1, 27, 96, 0, 0], [1, 14, 60, -1, -1, 0]]


@pytest.mark.parametrize("schedule", ["layered", "flooding"])
@pytest.mark.parametrize(
    ("kind", "sizes", "keys"),
    [
        (NrLdpcCode, (30, 500), {"crc": "none", "offset": 0}),
        (LdpcCode, (SHIFTS,), {"lifting": 7, "puncture": [0, 9], "offset": 4}),
        (LdpcCode, (SHIFTS,), {"lifting": 97, "puncture": [0, 9, 500]}),
    ],
)
def test_every_instruction_set_gives_the_integer_models_result(rng, monkeypatch, schedule, kind, sizes, keys):
    """The LLRs run from below one step to far past the clip, and the second round starts from the first's."""
    code = kind(*sizes, schedule=schedule, iterations=4, **OFFSET, **keys)._codec
    block = code._groups[0][1] if kind is NrLdpcCode else code
    mean = np.geomspace(0.01, 1e4, 19)[:, None]
    signs = 1 - 2.0 * block.encode(rng.integers(0, 2, (19, block.payload_bits), np.uint8))
    messages, states = np.zeros((19, block.state_size)), np.zeros((3, 19, block.state_size), np.float32)
    for _ in range(2):
        llrs = (mean * (signs + 0.6 * rng.standard_normal(signs.shape))).astype(np.float32)
        found = []
        for name, state in zip(available(), states, strict=False):
            monkeypatch.setenv("CSDSIM_SIMD", name)
            found.append(block.decode(llrs, state=state))
        first = found[0]
        extrinsic, beliefs = decoder_models.decode(block, code.identity, llrs, first.iterations, messages)
        np.testing.assert_array_equal(first.bits, beliefs < 0)
        np.testing.assert_array_equal(first.erased, (beliefs == 0).any(axis=1))
        # Only the sum of a bit's copies is a float.
        np.testing.assert_allclose(
            first.extrinsic, extrinsic, atol=0.002 * block._whole_graph.repeats, rtol=0
        )
        for other in found[1:]:
            np.testing.assert_equal(vars(other), vars(first))


def star(weight):
    """A repetition code with one bit in every check."""
    return sparse.hstack([np.ones((weight, 1)), sparse.eye(weight)])


@pytest.mark.parametrize("schedule", ["layered", "flooding"])
def test_the_heaviest_column_does_not_wrap_round(every_instruction_set, schedule):
    """In a star whose leaves are joined in a ring, every message grows to its limit."""
    ring = sparse.hstack([np.zeros((64, 1)), sparse.eye(64) + sparse.eye(64, k=1) + sparse.eye(64, k=-63)])
    H = sparse.vstack([star(64), ring])
    code = LdpcCode(H, transpose=False, schedule=schedule, early_stop=False, offset=0, **OFFSET)._codec
    llrs, state = (
        np.repeat(np.float32([[1e4], [-1e4]]), 65, axis=1),
        np.zeros((2, code.state_size), np.float32),
    )
    found = code.decode(llrs, state=state)
    assert (state == [[60], [-60]]).all() and (found.extrinsic == [[30], [-30]]).all()
    assert found.bits.tolist() == [[0], [1]] and found.crc_passed.all()


def test_a_heavier_column_is_refused():
    with pytest.raises(InputError, match=r"in 65 checks.*at most 64"):
        LdpcCode(star(65), **OFFSET)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (OFFSET | {"offset": 0.3}, "Use 0.25 or 0.375"),
        (OFFSET | {"offset": -0.5}, "from 0 to 4"),
        (OFFSET | {"offset": 4.125}, "from 0 to 4"),
        (OFFSET | {"scale": 0.75}, "scale is min-sum's"),
        ({"algorithm": "min-sum", "offset": 0.5}, "offset belongs to offset-min-sum"),
        ({"offset": 0}, "offset belongs to offset-min-sum"),
    ],
)
def test_an_offset_that_cannot_be_used_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        NrLdpcCode(40, 120, **keys)
    with pytest.raises(InputError, match=message):
        load_setup(small(code={"type": "ldpc", "matrix": [[1, 1]]} | keys), "run")


def test_a_silent_block_does_not_pass(every_instruction_set):
    """Nor does one whose LLRs all round to 0."""
    for code in (NrLdpcCode(40, 120, **OFFSET), LdpcCode(SHIFTS, lifting=97, **OFFSET)):
        found = code.decode(np.outer([0, 0.06, 5], np.ones(code.coded_bits)))
        assert found.crc_passed.tolist() == [False, False, True] and found.iterations[0] == 20


def test_only_this_algorithm_stores_an_offset():
    assert NrLdpcCode(40, 120, **OFFSET)._codec.identity["offset"] == 0.5
    assert "offset" not in NrLdpcCode(40, 120, algorithm="min-sum")._codec.identity


def test_any_algorithm_takes_either_order_of_layers(rng):
    """In one order, three iterations of the exact decoder leave fewer errors than its approximation."""
    llrs = rng.normal(3.2, np.sqrt(6.4), (32, 8448))
    errors, identities = {}, set()
    for algorithm in ("sum-product", "offset-min-sum"):
        for order in ("standard", "lightest-first", None):
            code = NrLdpcCode(4224, 8448, crc="none", iterations=3, algorithm=algorithm, layer_order=order)
            payload = np.ones(4224, np.uint8)
            errors[algorithm, order] = (code.decode(llrs * (1 - 2.0 * code.encode(payload))).bits == 0).sum()
            identities.add(repr(code._codec.identity))
        assert 2 * errors[algorithm, "lightest-first"] < errors[algorithm, "standard"]
    for order in ("standard", "lightest-first"):
        assert errors["sum-product", order] < errors["offset-min-sum", order]
    assert errors["sum-product", None] == errors["sum-product", "standard"]
    assert errors["offset-min-sum", None] == errors["offset-min-sum", "lightest-first"]
    assert len(identities) == 4


def test_an_order_of_layers_that_was_not_asked_for_is_noted():
    def notes(**keys):
        code = {"type": "nr-ldpc", "payload_bits": 100, "coded_bits": 300} | keys
        return [note for note in load_setup(small(code=code), "run").notices if "layer_order" in note]

    assert len(notes(**OFFSET)) == 1
    assert not notes() + notes(layer_order="lightest-first", **OFFSET) + notes(schedule="flooding", **OFFSET)
    with pytest.raises(InputError, match="flooding has no layers"):
        notes(layer_order="lightest-first", schedule="flooding")
