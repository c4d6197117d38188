"""LDPC codes: any matrix, 5G NR, and the one decoder."""

import hashlib
from pathlib import Path

import decoder_models
import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import savemat
from support import ROOT, Z_LIMIT, errors_at, from_hex, small, two_sample_z, vectors

import csdsim
from csdsim import InputError, LdpcCode, NrLdpcCode
from csdsim._codes import nr
from csdsim._codes.ldpc_block import LdpcBlock, LdpcOptions
from csdsim._config.setup import load_setup
from csdsim._files.matrix_files import read_matrix
from csdsim._kernels import available

ALIST = "6 3\n2 3\n1 1 2 2 1 1\n2 3 3\n1 0\n2 0\n1 3\n2 3\n2 0\n3 0\n1 3 0\n2 4 5\n3 4 6\n"
SMALL_H = np.array([[1, 0, 1, 0, 0, 0], [0, 1, 0, 1, 1, 0], [0, 0, 1, 1, 0, 1]])


def as_sparse(H):
    rows = np.repeat(np.arange(len(H.rows)), list(map(len, H.rows)))
    return sparse.csr_array(
        (np.ones(len(rows), int), (rows, np.concatenate(H.rows))), shape=(len(H.rows), H.n)
    )


@pytest.mark.parametrize("long", [False, pytest.param(True, marks=pytest.mark.validate)])
def test_nr_transport_vectors(long):
    cases = [case for case in vectors("nr_transport.json")["cases"] if (case["G"] > 13_000) == long]
    assert cases
    for case in cases:
        payload = from_hex(case["payload_hex"], case["A"])
        keys = {"target_rate": case["target_rate"], "layers": case["layers"], "bits_per_symbol": case["Qm"]}
        for sent in case["transmissions"]:
            code, expected = (
                NrLdpcCode(case["A"], case["G"], rv=sent["rv"], **keys),
                from_hex(sent["bits_hex"], case["G"]),
            )
            assert np.array_equal(code.encode(payload), expected), case["name"]
            if sent["rv"] == 0:
                decoded = code.decode(6 - 12.0 * expected)
                assert decoded.crc_passed and np.array_equal(decoded.bits, payload)
                # A bit hears nothing from a check whose punctured bits are not yet known.
                told = decoded.extrinsic * (1 - 2.0 * expected)
                assert told.min() > -1e-4 and np.median(told) > 1


@pytest.mark.validate
def test_every_lifting_size():
    cases = vectors("nr_transport.json")["every_lifting_size"]["values"]
    for case in cases:
        graph, Z = case["bg"], case["Zc"]
        K, N = (22 * Z, 66 * Z) if graph == 1 else (10 * Z, 50 * Z)
        message = from_hex(hashlib.shake_128(f"bg{graph}z{Z}".encode()).hexdigest(K // 8 + 1), K)
        mother = nr.NrMotherCode(graph, 1, K, Z, N, LdpcOptions(), "standard")
        code = mother.code_of(mother.sent(0))
        assert hashlib.sha256(np.packbits(code.encode(message[None]))).hexdigest() == case["sha256_d"]
    assert len(cases) == 102


def test_nr_skips_idle_checks_and_names_the_nearest_sizes():
    high, low = (
        load_setup(
            small(code={"type": "nr-ldpc", "payload_bits": 1000, "coded_bits": n, "base_graph": 2}), "run"
        ).link.code
        for n in (1500, 5000)
    )
    assert high.state_size < 0.4 * low.state_size
    with pytest.raises(InputError, match="8424 or 8426"):
        NrLdpcCode(8425, 12_000)
    with pytest.raises(InputError, match="multiple of 6"):
        NrLdpcCode(100, 200, bits_per_symbol=6)


@pytest.mark.parametrize("long", [False, pytest.param(True, marks=pytest.mark.validate)])
def test_published_matrices(rng, long):
    rows = [row for row in vectors("ldpc/index.csv") if (int(row["n"]) > 1000) == long]
    assert rows
    for row in rows:
        path = vectors(f"ldpc/{row['file']}")
        code, checks = LdpcCode(path), read_matrix(path, None)
        H, n, k = as_sparse(checks), int(row["n"]), int(row["k"])
        assert (H.shape, H.nnz) == ((int(row["m"]), n), int(row["ones"]))
        assert (code.payload_bits, code.coded_bits) == (n - int(row["rank"]), n - int(row["punctured"]))
        assert np.array_equal(code.payload_columns, np.arange(k)) or row["last_columns_invertible"] == "0"
        payload = rng.integers(0, 2, (9, k))
        words = LdpcCode(H).encode(payload)
        assert not (H @ words.T % 2).any() and np.array_equal(words[:, code.payload_columns], payload)
        sent = words if checks.punctured is None else words[:, ~checks.punctured]
        assert np.array_equal(code.encode(payload), sent)
        assert np.array_equal(code.decode(8 - 16.0 * sent).bits, payload)


@given(st.integers(1, 12), st.integers(2, 10), st.integers(0, 10**6))
def test_any_small_matrix_gives_exactly_its_null_space(m, n, seed):
    H = (np.random.default_rng(seed).random((m, n)) < 0.35).astype(int)
    null_space = [tuple(word) for word in oracles.all_words(n) if not (H @ word % 2).any()]
    if len(null_space) == 1:
        with pytest.raises(InputError, match="transposed"):
            LdpcCode(H, transpose=False)
        return
    code = LdpcCode(H, transpose=False)
    assert sorted(map(tuple, code.encode(oracles.all_words(code.payload_bits)))) == null_space


@pytest.mark.validate
def test_a_staircase_code_of_64800_bits(rng):
    m, weights = 32_400, np.repeat([8, 3], [12_960, 19_440])
    columns = np.repeat(np.arange(m), weights)
    left = sparse.coo_array((np.ones(len(columns)), (rng.permutation(len(columns)) % m, columns)))
    H = sparse.hstack([left, sparse.eye(m) + sparse.eye(m, k=-1)]).tocsr().astype(bool).astype(int)
    code, payload = LdpcCode(H, iterations=50), rng.integers(0, 2, (4, m))
    words = code.encode(payload)
    assert not (H @ words.T % 2).any()
    assert (
        code.decode(2 / 0.7**2 * (1 - 2.0 * words + 0.7 * rng.standard_normal(words.shape))).bits != payload
    ).mean() < 1e-4


def tree(rng):
    """Each new check shares one bit with those before it."""
    H, n = np.zeros((5, 14), int), 1
    for row, fresh in zip(H, (3, 2, 4, 1, 3), strict=True):
        row[[rng.integers(n), *range(n, n + fresh)]], n = 1, n + fresh
    return H[rng.permutation(5)]


@pytest.mark.parametrize("schedule", ["layered", "flooding"])
@pytest.mark.parametrize("spread", [0.3, 2, 5])
@pytest.mark.parametrize("algorithm", ["sum-product", "min-sum"])
def test_without_cycles_decoding_is_exact(every_instruction_set, rng, schedule, spread, algorithm):
    """Sum-product is then MAP, and unscaled min-sum is max-log MAP."""
    scale = 1 if algorithm == "min-sum" else None
    code = LdpcCode(
        tree(rng), schedule=schedule, algorithm=algorithm, scale=scale, early_stop=False, iterations=6
    )
    words, llrs = code.encode(oracles.all_words(9)), spread * rng.standard_normal((19, 14))
    for row, found in zip(llrs, code.decode(llrs).extrinsic, strict=True):
        metric = -(words @ row)
        exact = (
            [metric[bit == 0].max() - metric[bit == 1].max() for bit in words.T]
            if scale
            else oracles.bit_llrs(words, metric)
        )
        np.testing.assert_allclose(found, exact - row, atol=2e-4)


@pytest.mark.parametrize("schedule", ["layered", "flooding"])
def test_with_cycles_decoding_is_the_tanh_rule(every_instruction_set, rng, schedule):
    """Circulants give neighbouring checks that share no bit, and their borders some that do."""
    H = np.block([[np.roll(np.eye(5, dtype=int), rng.integers(5), 1) for _ in range(7)] for _ in range(3)])
    llrs, messages = rng.normal(1, 2, (19, 35)), np.zeros((19, *H.shape))
    for _ in range(3):
        known = messages if schedule == "layered" else messages.copy()
        for check, bits in enumerate(H.astype(bool)):
            signs = np.tanh((llrs + known.sum(axis=1) - known[:, check])[:, bits] / 2)
            messages[:, check, bits] = 2 * np.arctanh(signs.prod(axis=1, keepdims=True) / signs)
    code = LdpcCode(H, schedule=schedule, early_stop=False, iterations=3)
    np.testing.assert_allclose(code.decode(llrs).extrinsic, messages.sum(axis=1), atol=1e-4)


@pytest.mark.in_turn("every_instruction_set")
def test_early_stop_ends_each_block_where_its_checks_first_hold(every_instruction_set, rng):
    code = NrLdpcCode(200, 400, crc="none")
    llrs = (
        2
        / 0.8**2
        * (1 - 2.0 * code.encode(rng.integers(0, 2, (40, 200))) + 0.8 * rng.standard_normal((40, 400)))
    )
    stopped = code.decode(llrs)
    assert len(set(stopped.iterations)) > 4
    for block, count in enumerate(stopped.iterations.astype(int)):
        fixed, fewer = (
            NrLdpcCode(200, 400, crc="none", iterations=n, early_stop=False).decode(llrs[block])
            for n in (count, count - 1)
        )
        assert np.array_equal(fixed.extrinsic, stopped.extrinsic[block]) and not fewer.crc_passed


@pytest.mark.parametrize("algorithm", ["sum-product", "min-sum", "offset-min-sum"])
def test_saturated_llrs_and_the_heaviest_row_stay_finite(every_instruction_set, rng, algorithm):
    for code in (
        NrLdpcCode(300, 2000, algorithm=algorithm, iterations=1000),
        LdpcCode(np.ones((1, 1024)), algorithm=algorithm),
    ):
        llrs = rng.choice([-1, 1], (4, code.coded_bits)) * np.array([[0], [0.01], [3], [np.inf]])
        assert np.isfinite(code.decode(llrs).extrinsic).all()


FLOOR = ROOT / "tests" / "links" / "floor_ra256.alist"


@pytest.mark.parametrize("schedule", ["layered", "flooding"])
def test_a_block_whose_heavy_columns_grow_sure_decodes(every_instruction_set, schedule):
    llrs = np.loadtxt(FLOOR.with_name("floor_ra256_llrs.txt"))
    for early_stop in (True, False):
        assert not LdpcCode(FLOOR, schedule=schedule, early_stop=early_stop).decode(llrs).bits.any()


@pytest.mark.parametrize("blocks", [4000, pytest.param(100_000, marks=pytest.mark.validate)])
def test_the_error_floor_is_a_float64_decoders(rng, blocks):
    """At an Eb/N0 of 4 dB. The model decodes the slowest blocks, and all that failed.

    A block that never settles is chaotic in float64 too, and a nudge of its inputs shows which those are.
    """
    code, mean = LdpcCode(FLOOR), 2 * 10**0.4
    llrs = rng.normal(mean, np.sqrt(2 * mean), (blocks, 256))
    found = code.decode(llrs)
    hard = np.flatnonzero((found.iterations > 3) | found.bits.any(axis=1))
    block, twice, nudge = code._codec, np.tile(hard, 2), np.repeat([0, 1e-5], len(hard))
    messages = np.zeros((len(twice), block.state_size))
    _, beliefs = decoder_models.decode(
        block, block.identity, llrs[twice], found.iterations[twice], messages, nudge
    )
    exact, nudged = np.split(beliefs, 2)
    steady = abs(exact - nudged).max(axis=1) < 1
    assert steady.sum() > len(hard) / 2
    np.testing.assert_array_equal(found.bits[hard[steady]], exact[steady] < 0)


@pytest.mark.parametrize("weight", [32, 33, 4096, pytest.param((1 << 18) - 2, marks=pytest.mark.validate)])
@pytest.mark.parametrize("schedule", ["layered", "flooding"])
@pytest.mark.parametrize("keys", [{}, {"algorithm": "min-sum", "scale": 1}], ids=str)
def test_a_heavy_column_forgets_nothing(rng, monkeypatch, weight, schedule, keys):
    """A repetition code with one bit in every check. Half of the others are sure of a 0, and half of a 1."""
    H = sparse.hstack([np.ones((weight, 1)), sparse.eye(weight)])
    code = LdpcCode(H, schedule=schedule, iterations=3, early_stop=False, **keys)._codec
    zeros, ones = rng.uniform(17, 21, (2, weight // 2))
    llrs = np.r_[0.3, [0.5] * (weight % 2), zeros, -ones * zeros.sum() / ones.sum()].astype(np.float32)[None]
    for name in available():
        monkeypatch.setenv("CSDSIM_SIMD", name)
        state = np.zeros((1, code.state_size), np.float32)
        for _ in range(2):
            found = code.decode(llrs, state=state).extrinsic
            np.testing.assert_allclose(found, llrs.sum(dtype=float) - llrs, atol=0.01)


@pytest.mark.parametrize(
    "keys",
    [{}, {"algorithm": "min-sum", "scale": "1"}, {"algorithm": "offset-min-sum", "offset": "0"}],
    ids=str,
)
def test_a_sure_belief_outweighs_a_repetition_that_speaks_against_it(every_instruction_set, keys):
    """Eight checks each say 20 of bit 0, and its first copy says -150."""
    options = LdpcOptions(iterations="1", schedule="flooding", early_stop=False, **keys)
    code = LdpcBlock([[0, leaf] for leaf in range(1, 9)], 9, np.r_[0, 0:9], options)
    found = code.decode(np.array([[-150, 170, *[20] * 8]], np.float32))
    assert found.extrinsic[0, :2] == pytest.approx([30, 10], abs=0.01)


def test_undetected_errors_of_one_parity_check():
    link = {
        "channel": "awgn",
        "modulation": "bpsk",
        "code": {"type": "ldpc", "matrix": [[1, 1]]},
        "interleaver": "none",
    }
    found = errors_at(link, "map", -3, 2000)
    assert (
        found["undetected_errors"][0] == found["block_errors"][0] > 0 and found["decoder_iterations"][-1] == 1
    )


def test_every_form_of_a_matrix_is_the_same_code():
    Path("a.alist").write_text(ALIST)
    Path("a.txt").write_text("# a comment\r\n" + ALIST.replace(" 0", "").replace("\n", " \r\n\r\n"), "utf-16")
    Path("a.qc").write_text("6 3 1\n" + "\n".join(" ".join(map(str, row)) for row in SMALL_H - 1))
    np.savetxt("a.csv", SMALL_H, "%d", ",")
    sparse.save_npz("a.npz", sparse.coo_array(SMALL_H))
    savemat("a.mat", {"H": sparse.csc_array(SMALL_H.astype(bool))})
    forms = [*map(str, Path().iterdir()), SMALL_H, sparse.csr_matrix(SMALL_H)]
    found = [load_setup(small(code={"type": "ldpc", "matrix": form}), "run").identity for form in forms]
    assert len(found) == 8 and all(identity == found[0] for identity in found)
    result = csdsim.run(small(code={"type": "ldpc", "matrix": "a.alist"}, stop={"max_blocks": 8}), workers=1)
    Path("a.alist").write_text(
        ALIST.replace("\n2 0\n1 3\n", "\n2 0\n1 2\n")
        .replace("2 3 3", "2 4 2")
        .replace("2 4 5\n3", "2 3 4 5\n")
    )
    with pytest.raises(InputError, match="sha256: the matrix gives"):
        csdsim.run(result.config)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.alist", ALIST[:-6], "line 12: the file ends before the list for row 3"),
        ("a.alist", ALIST.replace("1 3\n", "1 x\n"), "line 7: 'x' is not"),
        ("a.alist", ALIST.replace("1 3\n", "1\n"), "line 7: column 3 has weight 2"),
        ("a.alist", ALIST.replace("1 3\n", "1 1\n"), "line 7: column 3 has weight 2"),
        ("a.alist", ALIST.replace("1 3\n", "1 4\n"), "line 7: column 3 lists an entry outside"),
        ("a.alist", ALIST.replace("2 4 5", "2 4 6"), "line 12: row 2 and column 5 disagree"),
        ("a.alist", ALIST + "1 2\n", "line 14: there is more"),
        ("a.alist", "999999999 3\n", "may have 1 to"),
        ("a.qc", "2 1 4\n0 -2\n", "line 2: a shift must be"),
        ("a.qc", "2 1 4\n0\n", "line 2: row 1 of the shifts should be 2"),
        ("a.qc", "2 1 4\n0 1\n2 3\n", "line 3: after the 1 rows"),
        ("a.csv", "1,0,-1,2\n", "only 0s and 1s"),
    ],
)
def test_a_damaged_file_gets_its_line_and_cause(name, text, message):
    Path(name).write_text(text)
    with pytest.raises(InputError, match=message):
        LdpcCode(name)


def published_link(row):
    code = {
        "iterations": row["iterations"],
        "early_stop": row["syndrome_stop"] == "on",
        "scale": row["factor"] or None,
    }
    code["schedule"] = "flooding" if row["schedule"] == "flooding" else "layered"
    if "min-sum" in row["decoder"]:
        code |= {"algorithm": "min-sum", "scale": row["factor"] or 1}
    if row["source"] == "Sionna":
        code |= {"type": "nr-ldpc", "payload_bits": row["k"], "coded_bits": row["n"], "crc": "none"}
        code["bits_per_symbol"] = 1 if row["bit_interleaver"] == "none" else None
    else:
        code |= {"type": "ldpc", "matrix": str(vectors(f"ldpc/{row['matrix']}"))}
    link = {"channel": "awgn", "modulation": row["modulation"], "code": code, "interleaver": "none"}
    return link | {"receiver": {"global_iterations": 1}}


@pytest.mark.validate
def test_published_curves():
    curves = {}
    for index, row in enumerate(vectors("curves.csv")):
        if 0.01 < float(row["fer"]) < 0.9:
            rate = oracles.BITS[row["modulation"].lower()] * int(row["k"]) / int(row["n"])
            blocks = min(int(300 / float(row["fer"])), 2 * int(row["frames"]), 8_000_000 // int(row["n"]))
            found = errors_at(
                published_link(row), "map", float(row["ebn0_db"]) + 10 * np.log10(rate), blocks, index
            )
            z = two_sample_z(found["block_errors"][0], blocks, int(row["frame_errors"]), int(row["frames"]))
            curves.setdefault(row["curve"], []).append(z)
    for name, z in curves.items():
        print(f"\n{name}: z = {np.round(z, 1)}", end="")
    z = np.concatenate(list(curves.values()))
    print(
        f"\n{len(curves)} curves, {len(z)} points: mean z {z.mean():+.2f}, rms {np.sqrt(np.mean(z**2)):.2f}"
    )
    assert abs(z).max() < Z_LIMIT
