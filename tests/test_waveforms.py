"""OFDM, DFT-s-OFDM and Doppler, against a plain simulation in time and against closed forms."""

import numpy as np
import pytest
from oracles import BITS, all_sequences, assert_llrs_match, bit_llrs, hermitian_circulant
from scipy import integrate, special
from support import Z_LIMIT, cli, complex_normal, errors_at, simulate, small, write_config
from test_channels import assert_ber, link_of

import csdsim
from csdsim._channels.doppler import jakes_shifts
from csdsim._config.setup import load_setup
from csdsim._modulation import MODULATIONS
from csdsim._random import Chunk
from csdsim._receiver.wrapped_bcjr import WrappedBcjr, warm_up

BOTH = ("ofdm", "dft-s-ofdm")
M, SPACING = 12, 15e3


def in_time(X, gains, shifts, delays, prefix):
    """Sample by sample: X is (symbols, tx, M), and path p's gain is the sum of gains[q, :, :, p] tones."""
    period, Y = (1 + prefix) * M, np.zeros((len(X), gains.shape[1], M), complex)
    for s, n in np.ndindex(len(X), M):
        now = s * period + n  # in samples, from the end of the first prefix
        g = np.tensordot(np.exp(2j * np.pi * shifts * now / (M * SPACING)), gains, 1)
        for path, delay in enumerate(delays):
            # A sample whose interval spans two symbols hears each for its share of the ten tenths.
            sources = (now + np.arange(0.05, 1, 0.1) - delay + prefix * M) // period
            for source, tenths in zip(*np.unique(sources[sources >= 0], return_counts=True), strict=True):
                tones = np.exp(2j * np.pi * np.arange(M) * (now - delay - source * period) / M)
                Y[s, :, n] += tenths / 10 * g[:, :, path] @ (X[int(source)] @ tones) / np.sqrt(M)
    return np.fft.fft(Y, norm="ortho")


@pytest.mark.parametrize("kind", BOTH)
@pytest.mark.parametrize("doppler_hz", [0, 1500])
@pytest.mark.parametrize("delays", [[0, 1.3, 3], [0, 2.5, 4.4, 17.2]], ids=["within the prefix", "late"])
def test_a_block_is_that_of_a_simulation_in_time(kind, doppler_hz, delays):
    paths = {"delays_ns": np.array(delays) * 1e9 / (M * SPACING), "profile_db": [0] * len(delays)}
    channel = {"type": "isi", "rx": 3, "tx": 2, "doppler_hz": doppler_hz, "k_factor_db": 0} | paths
    waveform = {"type": kind, "subcarriers": M, "cyclic_prefix": 0.25}
    link, _ = link_of(channel, "qpsk", 4 * M * 4, "lmmse-pic", waveform=waveform, pilots={"symbols": [1]})
    chunk, grid = Chunk(1, 0, 0, 1), link.waveform.grid
    tx, gains = link.transmit(chunk, 1e-30), link.waveform.draw_fading(chunk, link.chunk_blocks)[0]
    x = csdsim.modulate(tx.sent[0], "qpsk").reshape(4, M, 2).mT
    X = np.insert(x if kind == "ofdm" else np.fft.fft(x, norm="ortho"), 1, grid.pilots, axis=0)
    shifts = (
        np.r_[jakes_shifts(doppler_hz, 5 * 1.25 / SPACING), 0.7 * doppler_hz] if doppler_hz else np.zeros(1)
    )
    Y = in_time(X, gains, shifts, delays, 0.25)
    data = np.delete(Y, 1, axis=0)
    y = data if kind == "ofdm" else np.fft.ifft(data, norm="ortho")
    np.testing.assert_allclose(tx.received.y[0], y.mT.reshape(-1, 3), atol=1e-9)
    np.testing.assert_allclose(tx.received.pilots[0, 0], Y[1], atol=1e-9)
    alone = np.zeros_like(X)
    alone[2, 1, 5] = 1  # the H that the receiver is told is what this leaves in its own place
    H = tx.received.H[0]
    told = H[M + 5, :, 1] if kind == "ofdm" else np.fft.fft(H[1, :, 1])[:, 5]
    np.testing.assert_allclose(told, in_time(alone, gains, shifts, delays, 0.25)[2, :, 5], atol=1e-9)


@pytest.mark.parametrize("cycles", [0.001, 0.1, 3, 64])
def test_the_tones_have_jakes_autocorrelation(cycles):
    lags = np.linspace(0, 1, 1001)
    found = np.exp(2j * np.pi * np.outer(lags, jakes_shifts(cycles, 1))).mean(axis=1)
    np.testing.assert_allclose(found, special.j0(2 * np.pi * cycles * lags), atol=1.1e-5)


def test_the_fading_has_the_autocorrelation_j0():
    waveform = {"type": "ofdm", "subcarriers": 1, "symbols": 14}
    link, _ = link_of({"type": "rayleigh", "doppler_hz": 900}, bits=14, waveform=waveform)
    H = np.vstack([link.transmit(Chunk(1, n, 0, 256), 1).received.H[:, :, 0, 0] for n in range(32)])
    expected = special.j0(2 * np.pi * 900 * np.arange(14) / 14e3)
    assert abs(H.T @ H[:, 0].conj() / len(H) - expected).max() < Z_LIMIT / np.sqrt(len(H))
    assert abs(np.vdot(H[:-1, -1], H[1:, 0])) < Z_LIMIT * np.sqrt(len(H))  # each block starts afresh


@pytest.mark.parametrize("late", [0.007, 0.4, 1, 1.5, 4.3])
@pytest.mark.parametrize("size", [12, 72])
def test_the_interference_of_a_late_echo_is_near_that_in_continuous_time(late, size):
    """There, some of it falls outside the subcarriers. Sampling folds that back in, which adds up to 2 dB."""
    delay_ns = (size / 14 + late) * 1e9 / (size * SPACING)
    channel = {"type": "isi", "delays_ns": [0, delay_ns], "profile_db": [0, 0]}
    link, _ = link_of(channel, "bpsk", 200 * size, "map", waveform={"type": "ofdm", "subcarriers": size})
    apart = np.subtract.outer(np.arange(size), np.arange(size))
    leaks = (late / size * np.sinc(apart * late / size)) ** 2
    continuous = 0.5 * (2 * leaks.sum() - np.trace(leaks)) / size
    assert -1 < 10 * np.log10(link.waveform.paths.interference / continuous) < 2


def test_the_interference_of_doppler():
    link, _ = link_of({"type": "rayleigh", "doppler_hz": 1500}, waveform={"type": "ofdm", "prbs": 25})
    kept = integrate.quad(lambda angle: np.sinc(0.1 * np.cos(angle)) ** 2, 0, np.pi)[0] / np.pi
    assert link.waveform.paths.interference == pytest.approx(1 - kept, rel=1e-4)
    assert "-17.88 dB" in link.waveform.describe()[0]


@pytest.mark.parametrize("kind", BOTH)
@pytest.mark.parametrize(
    "channel",
    [
        {"type": "isi", "profile": "tdl-d", "delay_spread_ns": 3000, "doppler_hz": 800, "tx": 2},
        {"type": "isi", "taps": [1, 0, 0, 0.5, 0.4]},
        {"type": "mimo", "rx": 2, "tx": 2, "doppler_hz": 2000, "normalize": False},
    ],
)
def test_the_noise_that_the_receiver_counts_is_the_interference(kind, channel):
    link, _ = link_of(channel, "qpsk", 480, "lmmse-pic", waveform={"type": kind, "prbs": 2})
    tx = link.transmit(Chunk(1, 0, 0, 256), 1e-30)
    left = tx.received.y.copy()
    link.channel.add_signal(tx.received.H, -csdsim.modulate(tx.sent, "qpsk"), left)
    powers = (abs(left) ** 2).mean(axis=(1, 2))
    assert abs(powers.mean() - tx.received.n0) < Z_LIMIT * powers.std() / 16 < 0.2 * tx.received.n0


@pytest.mark.parametrize("channel", [{"profile": "tdl-c300"}, {"profile_db": [0, -3, -6]}])
def test_uncoded_ofdm_has_the_ber_of_flat_rayleigh_fading(channel):
    link = link_of({"type": "isi"} | channel, bits=120, waveform={"type": "ofdm", "prbs": 10})
    assert_ber(*link, 5, (1 - np.sqrt(10**0.5 / (1 + 10**0.5))) / 2, 8)


def test_eb_counts_the_pilots_and_the_prefix():
    link, _ = link_of("awgn", bits=144, waveform={"type": "ofdm", "prbs": 1}, pilots={"symbols": [2, 11]})
    assert link.payload_bits_per_use == pytest.approx(12 / 15)


@pytest.mark.parametrize(
    ("modulation", "size", "memory", "streams"), [("bpsk", 14, 2, 1), ("qpsk", 8, 1, 1), ("qpsk", 8, 2, 2)]
)
def test_the_wrapped_trellis_against_brute_force(rng, modulation, size, memory, streams):
    """Cutting the circle open is the plain alternative, and the wrapped trellis must be far nearer."""
    G = np.c_[np.ones(streams), 0.2 * complex_normal(rng, streams, memory)]
    G, scale = (G.real, 0.5) if modulation == "bpsk" else (G, 1)
    (words, x), margin = all_sequences(modulation, size), warm_up(memory, streams)
    z = hermitian_circulant(G, size) @ x[rng.integers(len(x))] + complex_normal(rng, size)
    priors = rng.standard_normal((1, words.shape[1])).astype(np.float32)
    metric = scale * (2 * x.conj() @ z - ((x.conj() @ hermitian_circulant(G, size)) * x).sum(axis=1)).real
    bcjr = WrappedBcjr(
        MODULATIONS[modulation], memory, size + 2 * margin, True, False, streams, margin=margin
    )
    found = bcjr(z[None], G[None], priors, posteriors=True)
    weights = metric - words @ priors[0]
    assert_llrs_match(found.extrinsic[0], bit_llrs(words, weights) - priors[0])
    np.testing.assert_allclose(found.means[0], special.softmax(weights) @ x, atol=1e-3)
    nats = bcjr.negative_log_likelihood(z[None], G[None], words[None, 77].astype(np.uint8))
    assert nats[0] == pytest.approx(special.logsumexp(metric) - metric[77], abs=1e-2)


@pytest.mark.parametrize("kind", ["static", "ep"])
@pytest.mark.parametrize("tx", [1, 2])
def test_a_spectral_null_gives_the_wrapped_trellis_no_error_floor(kind, tx):
    taps = np.eye(tx)[:, :, None] * [0.407, 0.815, 0.407]
    link = small(
        channel={"type": "isi", "taps": taps if tx > 1 else taps[0, 0]},
        modulation="pam8",
        code={"type": "none", "payload_bits": 144 * tx},
        waveform={"type": "dft-s-ofdm", "prbs": 2, "cyclic_prefix": 0.25},
    )
    assert not errors_at(link, {"type": kind, "memory": tx}, 80, 128)["block_errors"].any()


@pytest.mark.parametrize(
    ("taps", "prbs", "is_noted"), [([1, 1], 2, True), ([1, 1], 9, False), ([1, 0.9], 2, False)]
)
def test_a_null_on_few_subcarriers_is_noted(taps, prbs, is_noted):
    link = small(
        channel={"type": "isi", "taps": taps},
        modulation="64qam",
        waveform={"type": "dft-s-ofdm", "prbs": prbs, "cyclic_prefix": 0.25},
        demodulators=[{"type": "static", "memory": 1}],
    )
    assert ("deep null" in " ".join(load_setup(link, "run").notices)) == is_noted


def test_the_joint_rate_of_a_wrapped_trellis_stays_within_the_constellations():
    link = small(
        channel={"type": "isi", "taps": "proakis-b"},
        modulation="16qam",
        waveform={"type": "dft-s-ofdm", "prbs": 1, "cyclic_prefix": 0.25},
        demodulators=[{"type": "static", "memory": 1}],
        snr_db=30,
        rates={"blocks": 64},
    )
    (figures,) = simulate(link, "rates").values()
    assert 3.9 < figures["joint_bits"] <= 4


@pytest.mark.parametrize(("modulation", "tx", "size"), [("qpsk", 1, 6), ("bpsk", 1, 9), ("qpsk", 2, 3)])
def test_map_on_dft_s_ofdm_is_exact(modulation, tx, size):
    channel = {"type": "isi", "delays_ns": [0, 4000], "profile_db": [0, 0], "rx": 2, "tx": tx}
    link, demodulator = link_of(
        channel,
        modulation,
        BITS[modulation] * tx * size,
        waveform={"type": "dft-s-ofdm", "subcarriers": size},
    )
    received, (words, x) = (
        link.transmit(Chunk(1, 0, 0, 2), 0.5).received,
        all_sequences(modulation, tx * size),
    )
    for y, H, llrs in zip(
        received.y, received.H[:, 0], demodulator.start(received).demodulate(), strict=True
    ):
        lags = np.subtract.outer(np.arange(size), np.arange(size))
        matrix = H[:, :, lags].transpose(2, 0, 3, 1).reshape(2 * size, -1)
        assert_llrs_match(llrs, bit_llrs(words, -(abs(y.ravel() - x @ matrix.T) ** 2).sum(axis=1) / 0.5))


@pytest.mark.parametrize("kind", ["lmmse-pic", "static", "ep", "method-1", "method-2", "method-3"])
def test_dft_s_ofdm_behaves_as_a_single_carrier_on_the_same_taps(kind):
    link = {"channel": {"type": "isi", "taps": [0.7, "0.6i", 0.39]}, "modulation": "qpsk"}
    link |= {"code": {"type": "convolutional", "generators": [7, 5], "payload_bits": 238}}
    spec = {"type": kind} | ({} if kind == "lmmse-pic" else {"memory": 1})
    spec |= {"variances": "block"} if kind == "ep" else {}
    single, spread = (
        errors_at(link | keys, spec, 3, 128)
        for keys in ({}, {"waveform": {"type": "dft-s-ofdm", "prbs": 20}})
    )
    spread_of_sum = np.sqrt(
        sum(each["bit_error_squares"] - each["bit_errors"] ** 2 / 128 for each in (single, spread))
    )
    assert (abs(single["bit_errors"] - spread["bit_errors"]) < Z_LIMIT * spread_of_sum).all()


OFDM, FADING = {"type": "ofdm", "prbs": 2}, {"type": "isi", "profile": "epa"}
SPREAD = OFDM | {"type": "dft-s-ofdm"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"channel": {"type": "rayleigh", "doppler_hz": 5}}, "doppler_hz: .*dft-s-ofdm"),
        ({"channel": {"type": "isi", "taps": [1], "doppler_hz": 5}, "waveform": OFDM}, "does not apply"),
        ({"channel": {"type": "rayleigh", "coherence": 5}, "waveform": OFDM}, "coherence: .*doppler_hz"),
        ({"channel": FADING | {"symbol_rate": 1e6}, "waveform": OFDM}, "symbol_rate: OFDM has no pulse"),
        ({"channel": FADING | {"doppler_hz": 2e5}, "waveform": OFDM}, "limit is 64"),
        ({"channel": {"type": "ftn", "tau": 0.8}, "waveform": OFDM}, "tau: this key is for a single carrier"),
        ({"pilots": {"symbols": [1]}}, "only OFDM"),
        ({"pilots": 4, "waveform": OFDM}, "whole symbols"),
        ({"pilots": {"symbols": [2, 11]}, "waveform": OFDM}, "symbols 0 to 6"),
        ({"waveform": OFDM | {"symbols": 4}}, "needs 5 symbols"),
        ({"waveform": OFDM | {"subcarriers": 25}}, "2 prbs are 24"),
        ({"waveform": SPREAD, "demodulators": ["map"]}, "too large"),
        ({"waveform": SPREAD, "demodulators": [{"type": "static", "memory": 12}]}, "Use 11 or less"),
        ({"waveform": SPREAD, "demodulators": [{"type": "lmmse-pic", "variances": "symbol"}]}, "Use block"),
        (
            {
                "waveform": SPREAD | {"cyclic_prefix": 0.25},
                "channel": {"type": "isi", "taps": "epr4"},
                "demodulators": [{"type": "ezf", "memory": 0}],
            },
            "rank-deficient",
        ),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(csdsim.InputError, match=message):
        load_setup(small(demodulators=["lmmse-pic"]) | keys, "run")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("waveform", [OFDM, SPREAD], ids=BOTH)
@pytest.mark.in_turn("waveform")
def test_auto_and_check_and_the_resolved_config(waveform):
    keys = {"channel": FADING | {"doppler_hz": 50}, "waveform": waveform, "pilots": {"symbols": [1, 4]}}
    keys |= {"demodulators": ["lmmse-pic"], "snr_db": "auto", "stop": {"max_blocks": 32, "min_bler": 0.3}}
    assert "counted as noise" in cli("check", write_config(**keys), "--plot", "c.png").stdout
    result = csdsim.run(small(**keys), output="r.h5")
    assert result.table()["bler"].min() < 0.3 < result.table()["bler"].max()
    assert csdsim.run(result.config, output="r.h5").labels == ["lmmse-pic"]
    with pytest.raises(csdsim.InputError, match=r"waveform\.spacing_khz differs"):
        csdsim.run(result.config, output="r.h5", overrides={"waveform.spacing_khz": 30})


@pytest.mark.parametrize("spec", ["map", "lmmse-pic", {"type": "ep", "memory": 1}])
@pytest.mark.parametrize("key", ["taps", "matrix"])
def test_demodulate_gives_the_llrs_of_a_link(rng, key, spec):
    """It takes taps for several antennas, and a matrix for each vector."""
    channel = {"type": "isi", "profile_db": [0, -3], "rx": 3, "tx": 2}
    waveform = {"type": "ofdm", "prbs": 1} if key == "matrix" else "single-carrier"
    link, demodulator = link_of(channel, "qpsk", 96, spec, waveform=waveform)
    received, priors = (
        link.transmit(Chunk(1, 0, 0, 2), 0.5).received,
        rng.normal(size=(2, 96)).astype(np.float32),
    )
    H = received.H if key == "matrix" else received.H[:, 0]
    expected = demodulator.start(received).demodulate(priors)
    for n0, some in ((received.n0, slice(None)), ([received.n0] * 2, slice(None)), (received.n0, 1)):
        found = csdsim.demodulate(received.y[some], n0, "qpsk", spec, priors=priors[some], **{key: H[some]})
        np.testing.assert_allclose(found, expected[some], atol=1e-3)
