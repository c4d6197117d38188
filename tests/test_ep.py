"""Both forms of `ep`, and the per-symbol form of `lmmse-pic`."""

import shutil
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import oracles
import pytest
import tournament
import yaml
from scipy.signal import fftconvolve
from scipy.special import softmax
from support import PROAKIS_C, ROOT, Z_LIMIT, complex_normal, errors_at, simulate, small, two_sample_z

import csdsim
from csdsim._campaign.cores import usable_cores
from csdsim._config.setup import load_setup
from csdsim._receiver import ep, pieces

SYMBOLS = {"bpsk": 9, "qpsk": 6, "8psk": 4, "16qam": 3}
FORMS = ["block", "symbol"]


def block(rng, name, kind, n0):
    """A channel as demodulate takes it and as a matrix, with samples, priors and their moments."""
    K, bits = SYMBOLS[name], oracles.BITS[name]
    taps = {"real": PROAKIS_C, "complex": complex_normal(rng, 4) / 2}.get(kind)
    H = complex_normal(rng, K - 1, K) / np.sqrt(K) if taps is None else oracles.convolution_matrix(taps, K)
    y = H @ oracles.constellation(name, rng.integers(0, 2, (K, bits))) + np.sqrt(n0) * complex_normal(
        rng, len(H)
    )
    priors = rng.normal(0, 1.5, K * bits)
    labels, points = oracles.all_sequences(name, 1)
    chance = softmax(-priors.reshape(K, bits) @ labels.T, axis=1)
    xhat = chance @ points[:, 0]
    given = {"y": y[None], "matrix": H} if taps is None else {"y": y, "taps": taps}
    return given | {"priors": priors}, H, y, xhat, chance @ abs(points[:, 0]) ** 2 - abs(xhat) ** 2


@pytest.mark.in_turn("every_instruction_set")
@pytest.mark.parametrize("name", SYMBOLS)
@pytest.mark.parametrize("kind", ["real", "complex", "mimo"])
@pytest.mark.parametrize(("memory", "passes"), [(0, 3), (1, 1), (1, 3), (2, 2)])
def test_by_symbol_matches_dense_matrices(every_instruction_set, rng, name, kind, memory, passes):
    n0, K = 0.7, SYMBOLS[name]
    given, H, y, xhat, variances = block(rng, name, kind, n0)
    spec = {"type": "ep", "variances": "symbol", "memory": memory, "passes": passes, "step": 0.6}
    found = csdsim.demodulate(n0=n0, modulation=name, demodulator=spec, **given)
    J, u, priors, (words, x) = (
        H.conj().T @ H / n0,
        H.conj().T @ y / n0,
        given["priors"],
        oracles.all_sequences(name, K),
    )
    rest = variances, memory, passes, 0.6
    if name == "bpsk":
        root = np.sqrt(2)
        exact = oracles.dense_ep(
            2 * J.real, root * u.real, words, x.real / root, priors, xhat.real / root, *rest
        )
    elif kind == "real" and name != "8psk":
        exact = np.empty(len(priors))
        for rail, part in enumerate((np.real, np.imag)):
            own = ~words[:, 1 - rail :: 2].any(axis=1)
            exact[rail::2] = oracles.dense_ep(
                J, part(u), words[own, rail::2], part(x[own]), priors[rail::2], part(xhat), *rest
            )
    else:
        exact = oracles.dense_ep(J + 0j, u, words, x, priors, xhat, *rest)
    np.testing.assert_allclose(found, exact, atol=1e-3)


@pytest.mark.parametrize("name", ["qpsk", "8psk", "16qam"])
@pytest.mark.parametrize("kind", ["real", "complex", "mimo"])
@pytest.mark.parametrize("n0", [1, 0.01])
def test_lmmse_pic_by_symbol_is_the_textbook_turbo_equaliser(rng, name, kind, n0):
    given, H, y, xhat, variances = block(rng, name, kind, n0)
    found = csdsim.demodulate(
        n0=n0, modulation=name, demodulator={"type": "lmmse-pic", "variances": "symbol"}, **given
    )
    labels, points = oracles.all_sequences(name, 1)
    for k, (h, priors) in enumerate(zip(H.T, given["priors"].reshape(len(xhat), -1), strict=True)):
        others = np.arange(len(xhat)) != k
        w = np.linalg.solve((H * variances * others) @ H.conj().T + n0 * np.eye(len(H)), h).conj()
        metric = (
            2 * (points[:, 0].conj() * (w @ (y - H @ (xhat * others)))).real
            - abs(points[:, 0]) ** 2 * (w @ h).real
        )
        exact = oracles.bit_llrs(labels, metric - labels @ priors) - priors
        oracles.assert_llrs_match(found.reshape(len(xhat), -1)[k], exact)


@pytest.mark.parametrize(
    "name",
    [
        "ep_high_snr",
        pytest.param("ep_long_channel", marks=pytest.mark.validate),
        pytest.param("ep_short_mimo", marks=pytest.mark.validate),
    ],
)
def test_links_on_which_the_first_ep_failed(name):
    config = yaml.safe_load((ROOT / f"tests/links/{name}.yaml").read_text())
    (default,) = (spec for spec in config["demodulators"] if "ep" in str(spec) and "passes" not in spec)
    config["demodulators"].remove(default)
    config["demodulators"] += [default | {"variances": form, "label": f"ep by {form}"} for form in FORMS]
    if name == "ep_long_channel":
        config |= {"snr_db": 23.75, "stop": {"max_blocks": 64}}
    found = {key[1]: figures["block_errors"][-1] for key, figures in simulate(config).items()}
    best, blocks = (
        min(n for label, n in found.items() if not label.startswith("ep")),
        config["stop"]["max_blocks"],
    )
    assert all(
        two_sample_z(n, blocks, best, blocks) < 2 for label, n in found.items() if label.startswith("ep")
    ), found


@pytest.mark.in_turn("memory")
@pytest.mark.parametrize(
    "options",
    [{"variances": "block", "step": 1}, *({"variances": "symbol", "passes": n} for n in (2, 6, 50))],
    ids=str,
)
@pytest.mark.parametrize("memory", [1, 2])
def test_no_errors_at_high_snr(memory, options):
    """With G unbounded below, over 90 % of these blocks fail at 30 and 40 dB."""
    code = {"type": "convolutional", "generators": [13, 15], "payload_bits": 300}
    link = {"channel": {"type": "isi", "taps": "proakis-c"}, "modulation": "qpsk", "code": code}
    for snr_db in (25, 30, 40, 50, 120):
        assert (
            errors_at(link, {"type": "ep", "memory": memory} | options, snr_db, 32)["block_errors"][-1] == 0
        )


@pytest.fixture
def verdicts(monkeypatch):
    """Whether each block that was tried in pieces was accepted. Blocks of 4096 symbols count as long."""
    found, agree = [], pieces.Pieces.agree
    monkeypatch.setattr(ep, "FEWEST_SYMBOLS", 4096)
    monkeypatch.setattr(pieces.Pieces, "agree", lambda *given: found.append(agree(*given)) or found[-1])
    return found


def long_blocks(rng, name, taps, n0, uses):
    """What demodulate takes, for (blocks, rx, tx, L) taps."""
    (blocks, _, tx, _), bits = taps.shape, oracles.BITS[name]
    x = oracles.constellation(name, rng.integers(0, 2, (blocks * tx * uses, bits))).reshape(blocks, 1, tx, -1)
    y = fftconvolve(x, taps, axes=-1).sum(axis=2)
    y = y + np.sqrt(n0) * complex_normal(rng, *y.shape)
    priors = rng.normal(0, 1, (blocks, tx * uses * bits))
    return {"y": y, "n0": n0, "modulation": name, "taps": taps, "priors": priors}


def by_symbol(given, **options):
    return csdsim.demodulate(**given, demodulator={"type": "ep", "variances": "symbol"} | options)


@pytest.mark.in_turn("every_instruction_set")
@pytest.mark.parametrize(
    ("name", "is_real", "antennas", "options"),
    [
        ("qpsk", False, 1, {"memory": 1}),
        ("bpsk", False, 1, {"memory": 2, "passes": 4}),
        ("16qam", True, 1, {"memory": 1}),
        ("8psk", False, 1, {"memory": 0, "passes": 1}),
        ("qpsk", False, 3, {"memory": 0}),
    ],
)
def test_pieces_give_the_whole_blocks_llrs(
    every_instruction_set, rng, monkeypatch, verdicts, name, is_real, antennas, options
):
    taps = complex_normal(rng, 2, antennas, antennas, 4) / (2 * antennas)
    given = long_blocks(rng, name, taps.real if is_real else taps, 0.2, 5003 // antennas)
    if name == "8psk":
        del given["priors"]
    found = by_symbol(given, **options)
    monkeypatch.setattr(ep, "FEWEST_SYMBOLS", np.inf)
    np.testing.assert_allclose(found, by_symbol(given, **options), atol=1e-4)
    assert verdicts == [True, True]


@pytest.mark.parametrize("foreseen", [True, False])
def test_a_block_that_remembers_a_cut_is_detected_whole(rng, monkeypatch, verdicts, foreseen):
    """The second channel has a spectral null. Its LLRs saturate, so only the readings can show the cut."""
    taps = np.array([[1, 0.2j], [1, -1], [0.3, 1]])[:, None, None]
    given = long_blocks(rng, "qpsk", taps, 1e-3, 5000)
    if not foreseen:
        monkeypatch.setattr(pieces, "_settling_symbols", lambda J, limit: 0)
    found = by_symbol(given, memory=0)
    assert verdicts == ([True, True] if foreseen else [True, False, True])
    monkeypatch.setattr(ep, "FEWEST_SYMBOLS", np.inf)
    assert np.array_equal(found[1], by_symbol(given, memory=0)[1])


def test_pieces_overlap_little_whatever_the_length_leaves_over():
    for symbols in range(473_000, 474_000, 52):
        cut = pieces.Pieces.for_channel(np.zeros((4, 2)), symbols, 1)
        assert symbols < cut.count * cut.length < 1.4 * symbols


def test_a_long_blocks_llrs_do_not_depend_on_its_batch(rng, verdicts):
    taps = np.array([[1, 0.6j, 0.2], [1, -1j, 0], [0.3j, 1, 0.5]])[:, None, None] / 30
    taps[1] *= 30
    given = long_blocks(rng, "qpsk", taps, 3e-4, 5000)
    found = by_symbol(given, memory=0)
    assert verdicts == [True, True]
    for block in range(3):
        alone = given | {key: given[key][block : block + 1] for key in ("y", "taps", "priors")}
        assert np.array_equal(by_symbol(alone, memory=0)[0], found[block])


def test_pieces_keep_a_links_errors_as_its_blocks_finish(monkeypatch, verdicts):
    code = {"type": "nr-ldpc", "payload_bits": 4224, "coded_bits": 8448}
    link = {"channel": {"type": "isi", "profile_db": [0, -3, -6]}, "modulation": "qpsk", "code": code}
    found = errors_at(link, {"type": "ep", "memory": 1}, 4, 8)["block_errors"]
    assert 8 < sum(verdicts) < 8 * len(found)
    monkeypatch.setattr(ep, "FEWEST_SYMBOLS", np.inf)
    assert np.array_equal(found, errors_at(link, {"type": "ep", "memory": 1}, 4, 8)["block_errors"])


def test_labels_leave_out_a_form_that_nobody_chose():
    config = small(channel={"type": "isi", "taps": "proakis-c"}, modulation="8psk")
    entries = load_setup(
        config | {"demodulators": [{"type": "ep", "memory": m} for m in (0, 2)]}, "run"
    ).entries
    assert [(e.label, e.identity["variances"]) for e in entries] == [
        ("ep memory=0", "symbol"),
        ("ep memory=2", "block"),
    ]


def test_counts_of_the_first_ep_are_kept_apart():
    for name in ("old.h5", "resumed.h5"):
        shutil.copy(ROOT / "tests/formats/old_ep/v1_ep.h5", name)
    old = csdsim.load("old.h5")
    assert old.labels == ["map", "ep"] and "earlier csdsim" in old.notes[0]
    assert csdsim.merge(["old.h5"], "same.h5").labels == old.labels
    fresh = csdsim.run(old.config, output="new.h5")
    for result in (
        csdsim.run(old.config, output="resumed.h5"),
        csdsim.merge(["old.h5", "new.h5", "resumed.h5"], "m.h5"),
    ):
        assert sorted(result.labels) == ["ep", "ep (earlier algorithm)", "map"]
        for label, source in (("ep (earlier algorithm)", old), ("ep", fresh)):
            assert np.array_equal(result.curve(label)["bit_errors"], source.curve("ep")["bit_errors"])


def standings(seed):
    """For each form: how far it is behind its best rival, how far its errors rise, and its lead."""
    snrs_db, best = zip(*tournament.rivals_best(seed), strict=True)
    (link, _, blocks), best, rows = tournament.random_link(seed), np.array(best), []
    is_spread = isinstance(link["waveform"], dict) and link["waveform"]["type"] == "dft-s-ofdm"
    for variances in FORMS:
        if variances == "symbol" and is_spread:
            rows.append([np.nan] * 3)  # it is refused there
            continue
        found = np.array(tournament.play(seed, {"type": "ep", "variances": variances}, snrs_db))
        behind, rise = (
            two_sample_z(found, blocks, best, blocks),
            two_sample_z(found[1:], blocks, found[:-1], blocks),
        )
        rows.append([behind.max(), rise.max(), np.log((found[0] + 1) / (best[0] + 1))])
    return rows


@pytest.mark.validate
def test_the_tournament():
    with ProcessPoolExecutor(usable_cores()) as pool:
        table = np.array(list(pool.map(standings, tournament.REPORTED_SEEDS)))
    for variances, (behind, rise, lead) in zip(FORMS, table.transpose(1, 2, 0), strict=True):
        print(
            f"\n{variances}, {np.isfinite(lead).sum()} links: at most {np.nanmax(behind):.1f} standard "
            f"errors behind (seed {np.nanargmax(behind)}), a rise of at most {np.nanmax(rise):.1f} "
            f"(seed {np.nanargmax(rise)}), and {np.exp(np.nanmean(lead)):.2f} of the best rival's errors"
        )
    assert np.nanmax(table[:, :, :2]) < Z_LIMIT
