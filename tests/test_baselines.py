"""Max-log, K-best and the genie, against brute force and closed forms."""

import numpy as np
import pytest
import yaml
from oracles import BITS, all_sequences, convolution_matrix
from scipy.special import erfc
from support import PROAKIS_C, Z_LIMIT, complex_normal, errors_at, small, two_sample_z
from test_channels import assert_ber, link_of

import csdsim
from csdsim._config.setup import load_setup, resolved_text
from csdsim._modulation import MODULATIONS
from csdsim._random import Chunk
from csdsim._receiver.bcjr import Bcjr

MAX_LOG = {"type": "map", "algorithm": "max-log"}


def brute_force(y, H, n0, modulation, priors):
    words, x = all_sequences(modulation, H.shape[1])
    weights = -(abs(y - x @ H.T) ** 2).sum(axis=1) / n0 - words @ priors
    return np.clip([weights[bit == 0].max() - weights[bit == 1].max() for bit in words.T] - priors, -30, 30)


def noisy(rng, H, modulation, n0):
    bits = rng.integers(2, size=H.shape[1] * BITS[modulation])
    y = H @ csdsim.modulate(bits, modulation) + np.sqrt(n0) * complex_normal(rng, len(H))
    return y, 2 * rng.standard_normal(len(bits))


@pytest.mark.parametrize("n0", [1, 0.05, 1e-6])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(
    ("modulation", "length", "symbols"),
    [("bpsk", 4, 10), ("qpsk", 3, 6), ("8psk", 2, 4), ("16qam", 1, 3), ("16qam", 2, 3), ("qpsk", 5, 2)],
)
def test_max_log_on_isi(modulation, length, symbols, real, n0):
    rng = np.random.default_rng(length)
    taps = rng.standard_normal(length) if real else complex_normal(rng, length)
    H = convolution_matrix(taps, symbols)
    y, priors = noisy(rng, H, modulation, n0)
    found = csdsim.demodulate(y, n0, modulation, MAX_LOG, taps=taps, priors=priors)
    np.testing.assert_allclose(found, brute_force(y, H, n0, modulation, priors), atol=1e-3)


def test_max_log_in_segments(monkeypatch):
    rng = np.random.default_rng(0)
    y, priors = noisy(rng, convolution_matrix(PROAKIS_C, 101), "qpsk", 0.3)
    whole = csdsim.demodulate(y, 0.3, "qpsk", MAX_LOG, taps=PROAKIS_C, priors=priors)
    monkeypatch.setattr("csdsim._receiver.bcjr.segment_steps", lambda *_: 3)
    np.testing.assert_array_equal(
        csdsim.demodulate(y, 0.3, "qpsk", MAX_LOG, taps=PROAKIS_C, priors=priors), whole
    )


@pytest.mark.parametrize("n0", [0.5, 1e-4])
@pytest.mark.parametrize(
    ("modulation", "rx", "tx"),
    [("bpsk", 2, 5), ("qpsk", 4, 6), ("8psk", 3, 3), ("16qam", 2, 3), ("64qam", 2, 2), ("8psk", 1, 1)],
)
def test_a_full_list_is_max_log_map(modulation, rx, tx, n0):
    rng = np.random.default_rng(tx)
    H = complex_normal(rng, rx, tx)
    y, priors = noisy(rng, H, modulation, n0)
    for spec in (MAX_LOG, {"type": "k-best", "list_size": 2 ** (BITS[modulation] * tx)}):
        found = csdsim.demodulate(y[None], n0, modulation, spec, matrix=H, priors=priors)
        np.testing.assert_allclose(found, brute_force(y, H, n0, modulation, priors), atol=1e-3)


def test_a_list_of_one_is_sorted_cancellation():
    """With the stream of least regularised power last, and no bias from the regulariser."""
    rng, (_, points) = np.random.default_rng(1), all_sequences("8psk", 1)
    words, agreed = all_sequences("8psk", 1)[0], []
    for _ in range(200):
        H = complex_normal(rng, 3, 3)
        y, _ = noisy(rng, H, "8psk", 0.02)
        tall, order = np.vstack([H, np.sqrt(0.02) * np.eye(3)]), []
        while len(order) < 3:
            left = [k for k in range(3) if k not in order]
            order.append(min(left, key=lambda k: abs(np.linalg.qr(tall[:, [*order, k]])[1][-1, -1])))
        Q, R = np.linalg.qr(tall[:, order])
        rest, bits = Q[:3].conj().T @ y, np.zeros((3, 3))
        for level in (2, 1, 0):
            label = abs(rest[level] - R[level, level] * points[:, 0]).argmin()
            rest, bits[order[level]] = rest - R[:, level] * points[label], words[label]
        x = csdsim.modulate(bits.ravel(), "8psk")
        moved = (x + (point - x) * unit for point in points[:, 0] for unit in np.eye(3))
        if min(np.linalg.norm(y - H @ each) for each in moved) > np.linalg.norm(y - H @ x) - 1e-9:
            llrs = csdsim.demodulate(y[None], 0.02, "8psk", {"type": "k-best", "list_size": 1}, matrix=H)
            agreed.append(((llrs < 0) == bits.ravel()).all())
    assert len(agreed) > 150 and all(agreed)


def test_a_longer_list_does_better_and_priors_steer_it():
    link = small(channel={"type": "mimo", "rx": 4, "tx": 6})
    short, long = (
        errors_at(link, {"type": "k-best", "list_size": n}, 11, 256)["block_errors"][-1] for n in (1, 32)
    )
    assert long < short / 4
    link, detector = link_of(link["channel"], "qpsk", 120, {"type": "k-best", "list_size": 1, "clip": 12})
    tx = link.transmit(Chunk(1, 0, 0, 8), 2)
    told = detector.start(tx.received).demodulate(30 * (1 - 2 * tx.sent.astype(np.float32)))
    genie = (
        link_of({"type": "mimo", "rx": 4, "tx": 6}, "qpsk", 120, "genie")[1].start(tx.received).demodulate()
    )
    np.testing.assert_allclose(told, genie.clip(-detector.clip, detector.clip), atol=1e-3)


def plain_margin(y, H, n0, priors, list_size):
    """8PSK by sorted lists of paths: the best path's least lead over a dropped one."""
    (words, points), K = all_sequences("8psk", 1), H.shape[1]
    tall, order = np.vstack([H / np.sqrt(n0), np.eye(K)]), []
    while len(order) < K:
        left = [k for k in range(K) if k not in order]
        order.append(min(left, key=lambda k: abs(np.linalg.qr(tall[:, [*order, k]])[1][-1, -1])))
    Q, R = np.linalg.qr(tall[:, order])
    centre, priors = Q[: len(H)].conj().T @ y / np.sqrt(n0), priors.reshape(K, 3)[order]

    def cost(path):
        n = len(path)
        miss = centre[-n:] - R[-n:, -n:] @ points[path, 0]
        return np.sum(abs(miss) ** 2) + np.sum(words[path] * priors[-n:])

    paths, dropped = [[]], []
    for _ in range(K):
        children = sorted(([label, *path] for path in paths for label in range(8)), key=cost)
        paths = children[:list_size]
        dropped.append(cost(children[list_size]) if len(children) > list_size else np.inf)
    return min(dropped[n - 1] - cost(paths[0][-n:]) for n in range(1, K))


@pytest.mark.usefixtures("every_instruction_set")
@pytest.mark.parametrize(("rx", "tx", "list_size"), [(3, 3, 1), (4, 4, 5), (2, 4, 12)])
def test_the_default_tempers_llrs_past_half_of_the_margin(rx, tx, list_size):
    rng, spec, changed = np.random.default_rng(tx), {"type": "k-best", "list_size": list_size}, []
    for n0 in (1, 0.3, 0.1, 0.01):
        H = complex_normal(rng, rx, tx)
        y, priors = noisy(rng, H, "8psk", n0)
        raw, found = (
            csdsim.demodulate(y[None], n0, "8psk", spec | keys, matrix=H, priors=priors)
            for keys in ({"clip": 30}, {})
        )
        trusted = plain_margin(y, H, n0, priors, list_size) / 2
        beyond = np.maximum(abs(raw) - trusted, 0)
        np.testing.assert_allclose(found, raw - np.sign(raw) * (beyond - np.log1p(beyond)), atol=1e-4)
        changed.append(beyond.max() > 1)
    assert any(changed)


def coded_mimo(rx, tx, modulation, payload_bits, iterations=1):
    return {
        "channel": {"type": "mimo", "rx": rx, "tx": tx, "coherence": 1},
        "modulation": modulation,
        "code": {"type": "nr-ldpc", "payload_bits": payload_bits, "coded_bits": 960},
        "receiver": {"global_iterations": iterations},
    }


@pytest.mark.in_turn("link", "list_size", "snr_db", "good", "bad")
@pytest.mark.parametrize(
    ("link", "list_size", "snr_db", "good", "bad"),
    [(coded_mimo(2, 2, "64qam", 800), 16, 24, 12, 4), (coded_mimo(4, 4, "16qam", 320), 4, 9, 3, 12)],
    ids=["rate 5/6", "rate 1/3"],
)
def test_the_default_is_fair_where_no_one_clip_is(link, list_size, snr_db, good, bad):
    spec, blocks = {"type": "k-best", "list_size": list_size}, 512
    default, best, worst = (
        errors_at(link, spec | keys, snr_db, blocks)["block_errors"][-1]
        for keys in ({}, {"clip": good}, {"clip": bad})
    )
    assert (
        two_sample_z(default, blocks, best, blocks) < Z_LIMIT < two_sample_z(worst, blocks, default, blocks)
    )


def test_the_default_clip_has_an_identity_that_resolves_to_itself():
    specs = [{"type": "k-best", "clip": ["auto", 4]}, {"type": "k-best", "list_size": 512}]
    setup = load_setup(small(**coded_mimo(2, 2, "64qam", 800), demodulators=specs), "run")
    assert [entry.identity["clip"] for entry in setup.entries] == ["auto", 4, 30]
    again = load_setup(yaml.safe_load(resolved_text(setup)), "run")
    assert [entry.identity for entry in again.entries] == [entry.identity for entry in setup.entries]
    with pytest.raises(csdsim.InputError, match=r"clip.*auto"):
        link_of({"type": "mimo", "rx": 2, "tx": 2}, demodulator={"type": "k-best", "clip": "none"})


def test_the_genie_on_fixed_isi_is_awgn():
    assert_ber(
        *link_of({"type": "isi", "taps": "proakis-c"}, "qpsk", 200, "genie"), 6, erfc(10**0.3 / 2**0.5) / 2, 8
    )


@pytest.mark.parametrize("modulation", ["pam4", "8psk", "16qam"])
@pytest.mark.parametrize(
    "channel",
    [
        {"type": "isi", "taps": [1, 0.4]},
        {"type": "isi", "profile_db": [0, -3], "rx": 2},
        {"type": "isi", "profile_db": [0], "rx": 2, "tx": 2},
        {"type": "mimo", "rx": 2, "tx": 2, "coherence": 3},
    ],
)
def test_the_genie_is_map_with_certain_priors(channel, modulation):
    (link, exact), (_, genie) = (link_of(channel, modulation, 48, name) for name in ("map", "genie"))
    tx = link.transmit(Chunk(1, 0, 0, 4), 2)
    certain = exact.start(tx.received).demodulate(30 * (1 - 2 * tx.sent.astype(np.float32)))
    np.testing.assert_allclose(genie.start(tx.received).demodulate(), certain, atol=0.01)


def test_ep_with_max_log_stays_close_to_exact():
    link = small(channel={"type": "isi", "taps": "proakis-c"})
    spec = {"type": "ep", "memory": 2, "variances": "block"}
    exact, rough = (
        errors_at(link, spec | {"algorithm": a}, 10, 1024)["block_errors"][-1] for a in ("log-map", "max-log")
    )
    assert 20 < exact <= rough < 2 * exact
    assert not errors_at(link, spec | {"algorithm": "max-log"}, 60, 256)["block_errors"][-1]


@pytest.mark.parametrize(("modulation", "memory"), [("pam4", 1), ("8psk", 1), ("qpsk", 2)])
def test_the_moments_of_max_log_give_a_known_symbol_no_covariance(rng, modulation, memory):
    bcjr = Bcjr(MODULATIONS[modulation], memory, 4, False, False, max_log=True)
    G = np.c_[np.full(4, 2), 0.5 * complex_normal(rng, 4, memory)][None]
    priors = np.zeros((20, 4, bcjr.modulation.bits), np.float32)
    priors[:, 2] = 30
    found = bcjr(complex_normal(rng, 20, 4), G, priors.reshape(20, -1), posteriors=True).covariance
    np.testing.assert_allclose([found[:, 2, 0], found[:, 2, 1], found[:, 3, 1]], 0, atol=1e-5)
    assert not np.allclose(found[:, 1, 1], 0, atol=1e-5)


@pytest.mark.parametrize(
    ("kind", "modulation", "is_idle"),
    [("static", "bpsk", True), ("static", "qpsk", True), ("static", "16qam", False), ("ep", "bpsk", False)],
)
def test_a_note_says_where_max_log_has_no_effect(kind, modulation, is_idle):
    config = small(modulation=modulation, demodulators=[{"type": kind, "memory": 0, "algorithm": "max-log"}])
    assert ("algorithm: no effect" in " ".join(load_setup(config, "run").notices)) == is_idle


def test_what_does_not_apply_is_refused():
    with pytest.raises(csdsim.InputError, match="flat MIMO"):
        link_of({"type": "isi", "taps": [1, 1]}, demodulator="k-best")
    with pytest.raises(csdsim.InputError, match="only in a simulation"):
        csdsim.demodulate([1.0], 1, "bpsk", "genie")
    with pytest.raises(csdsim.InputError, match="no max-log form"):
        link_of("awgn", demodulator={"type": "lmmse-pic", "variances": "symbol", "algorithm": "max-log"})
