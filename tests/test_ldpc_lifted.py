"""The decoder of quasi-cyclic matrices gives what the decoder of any matrix does."""

import copy

import numpy as np
import pytest

from csdsim import LdpcCode
from csdsim._codes.ldpc_block import LdpcOptions
from csdsim._codes.nr import LIFTING_SETS, NrMotherCode
from csdsim._codes.tanner_graph import MIN_LIFTING, Circulants
from csdsim._files.parity_check import lift
from csdsim._kernels import available

ALGORITHMS = ["sum-product", "min-sum", "offset-min-sum"]


def assert_the_layouts_agree(lifted, rng, monkeypatch):
    """On blocks from silent to sure, over two rounds that keep their state."""
    assert lifted._kernel_graph.Z > 1
    payload, mean = rng.integers(0, 2, (6, lifted.payload_bits), np.uint8), np.c_[[0, 2, 4, 7, 12, 200]]
    signs, plain = 1 - 2.0 * lifted.encode(payload), copy.copy(lifted)
    rounds = (mean * signs + np.sqrt(2 * mean) * rng.standard_normal((2, *signs.shape))).astype(np.float32)

    def decode(block):
        state = np.zeros((6, len(block._kernel_graph.edges) * block._kernel_graph.Z), np.float32)
        return [block.decode(rounds[0]), *(block.decode(llrs, state=state) for llrs in rounds)]

    plain._kernel_graph = plain._whole_graph
    for name in available():
        monkeypatch.setenv("CSDSIM_SIMD", name)
        for found, expected in zip(decode(lifted), decode(plain), strict=True):
            # The tolerance is for float32's rounding, and far below a step of the integers.
            np.testing.assert_allclose(found.extrinsic, expected.extrinsic, atol=2e-3)
            for field in ("bits", "crc_passed", "iterations", "erased"):
                np.testing.assert_array_equal(getattr(found, field), getattr(expected, field))


def nr_block(graph, size, Z, E, versions, **keys):
    options = LdpcOptions(iterations="4", **keys).decoder_options()
    order = "lightest-first" if options.algorithm == "offset-min-sum" else "standard"
    mother = NrMotherCode(graph, 2, size, Z, E, options, order)
    return mother.code_of(np.concatenate([mother.sent(rv) for rv in versions]))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    ("shape", "keys"),
    [
        ((1, 2250, 104, 3010, [0]), {}),
        ((2, 700, 96, 1500, [0, 2, 0]), {"schedule": "flooding"}),
        ((2, 1111, 112, 1400, [3]), {"early_stop": False}),
    ],
)
def test_nr_with_filler_idle_checks_and_repeats(rng, monkeypatch, algorithm, shape, keys):
    assert_the_layouts_agree(nr_block(*shape, algorithm=algorithm, **keys), rng, monkeypatch)


@pytest.mark.validate
@pytest.mark.parametrize("Z", [Z for Z in LIFTING_SETS if Z >= MIN_LIFTING])
def test_every_large_lifting_size(rng, monkeypatch, Z):
    for algorithm in ALGORITHMS:
        graph = int(rng.integers(1, 3))
        size = (22 if graph == 1 else 10) * Z - int(rng.integers(3 * Z))
        shape = graph, size, Z, 2 * int(size * rng.uniform(0.55, 2)), rng.integers(4, size=rng.integers(1, 3))
        keys = {"schedule": str(rng.choice(["layered", "flooding"])), "early_stop": bool(rng.integers(2))}
        assert_the_layouts_agree(nr_block(*shape, algorithm=algorithm, **keys), rng, monkeypatch)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_heaviest_lifted_column(rng, monkeypatch, algorithm):
    """A column of weight 32, and one of none."""
    shifts = np.hstack([rng.integers(97, size=(32, 1)), np.full((32, 1), -1), np.eye(32, dtype=int) - 1])
    code = LdpcCode(shifts, lifting=97, algorithm=algorithm, iterations=3, puncture=[5, 300])
    assert_the_layouts_agree(code._codec, rng, monkeypatch)


def test_circulants_are_found_only_where_every_row_follows_them():
    base = [[(0, 5), (1, 99), (2, 0)], [(0, 0), (2, 7), (3, 0)]]
    rows = lift(base, 100)
    found = Circulants.find(rows, 400)
    assert (found.Z, found.base) == (100, base)
    assert Circulants.find([*rows[:-1], rows[-1][1:]], 400) is None
    assert Circulants.find([sorted(row) for row in lift([[(0, 5), (0, 9), (1, 0)]], 100)], 200) is None


def test_a_payload_that_is_not_the_first_columns_decodes(rng):
    code = LdpcCode([[0, 3, -1], [7, 1, -1]], lifting=97)
    assert code.payload_columns[-1] == 290
    payload = rng.integers(0, 2, code.payload_bits)
    assert np.array_equal(code.decode(4 - 8.0 * code.encode(payload)).bits, payload)
