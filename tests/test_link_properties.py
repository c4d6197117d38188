"""What must hold for every link that the registries can make. A few links here, and thousands to validate."""

import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, assume, given, settings
from hypothesis import strategies as st
from random_links import (
    REGISTRIES,
    accepted,
    as_array,
    changed,
    choices,
    links,
    options,
    other_option,
    sections,
)
from scipy import stats
from support import simulate, small

from csdsim import InputError
from csdsim._config.setup import load_setup
from csdsim._experiments.information import gaussian_llrs
from csdsim._experiments.registry import EXPERIMENTS, experiment
from csdsim._link.harq import HarqProcess
from csdsim._link.transmission import CodeWords
from csdsim._random import Chunk, Noise, Stream
from csdsim._report.summary import describe

QUICK, LONG = 10, 640
"""Links for each property."""
UNDECODABLE = "even without noise|at any SNR|stopping set"
BLOCKS = 192
Z_LIMIT = stats.t.isf(1e-3 / (2 * 10 * LONG), BLOCKS - 1)
"""Correct code fails the whole long form about once in a thousand sets of links."""


def for_links(strategy, quick=QUICK):
    """Makes a quick and a long test of a function that takes a config and a source of further choices."""

    def decorate(check):
        @pytest.mark.parametrize("count", [quick, pytest.param(LONG, marks=pytest.mark.validate)])
        def test(count):
            @settings(max_examples=count, suppress_health_check=list(HealthCheck), phases=[Phase.generate])
            @given(strategy, st.randoms(use_true_random=True))
            def each(config, random):
                check(config, random)

            each()

        return test

    return decorate


def send(config, blocks=BLOCKS):
    setup = load_setup(config, "run")
    n0 = 10 ** (-config["snr_db"] / 10)
    return setup, setup.link.transmit(Chunk(setup.seed, 0, 0, blocks), n0)


def demodulated(setup, tx, priors=None, entry=0):
    return setup.entries[entry].demodulator.strictly_extrinsic().start(tx.received).demodulate(priors)


def priors_for(tx, information):
    return gaussian_llrs(
        tx.sent, information, Chunk(0, 0, 0, len(tx.sent)).normals(Stream.PRIORS, tx.sent.shape[1])
    )


def z_score(samples):
    return samples.mean() / max(samples.std(ddof=1) / np.sqrt(len(samples)), 1e-9)


FILE_KEYS = {
    "variable",
    "sha256",
    "law",
    "label",
    "snr_db",
    "ebn0_db",
    "zero_taps",
    "type",
    "payload_bits",
    "coded_bits",
}
"""These name or check a link, or need a file or an object. Other tests have them."""


@pytest.mark.parametrize("name", REGISTRIES)
def test_every_key_can_be_drawn(name):
    keys = [(section, key) for section in REGISTRIES[name].sections.values() for key in section.model_fields]
    undrawn = {key for _, key in keys} - {key for section, key in keys if choices(section, key)} - FILE_KEYS
    assert not undrawn, "give some type an example with these keys"


def same_physics(config):
    """Other ways to write the config's channel, by name."""
    channel, found = config["channel"], {}
    is_single_carrier = config["waveform"]["type"] == "single-carrier"
    is_known = not config.get("pilots") or config["demodulators"][0].get("csi") == "perfect"
    if "delays_ns" in channel:
        delays, powers = channel["delays_ns"], channel["profile_db"]
        found["order of paths"] = {"delays_ns": delays[::-1], "profile_db": powers[::-1]}
        found["delay"] = {"delays_ns": [delay + 370 for delay in delays]}
        found["silent path"] = {"delays_ns": [min(delays) - 500, *delays], "profile_db": ["-inf", *powers]}
    if "coherence" in REGISTRIES["channel"].sections[channel["type"]].model_fields and not (
        {"coherence", "matrix", "draws"} & channel.keys()
    ):
        found["long coherence"] = {"coherence": 100_000}
    key = next(
        (key for key in ("taps", "matrix", "draws") if not isinstance(channel.get(key, ""), str)), None
    )
    if key and channel.get("draws_axis") != "last":
        numbers = as_array(channel[key])
        is_real = not numbers.imag.any()
        if is_known or not is_real:  # an estimator is told if the channel is real
            found["phase"] = {key: numbers * np.exp(0.9j)}
        antennas = {"matrix": 0, "taps": 0, "draws": 1}[key]
        if numbers.ndim - antennas == (3 if channel["type"] == "isi" else 2):
            found["order of antennas"] = {key: np.flip(numbers, antennas)}
        if key == "draws":
            found["order of draws"] = {key: numbers[::-1]}
        elif not {"samples_per_symbol", "zero_taps"} & channel.keys():
            found["stack of one"] = {key: None, "draws": numbers[None]}
        if channel["type"] == "isi" and "samples_per_symbol" not in channel:
            before = [(0, 0)] * (numbers.ndim - 1) + [(3, 0)]
            found["delay"] = {key: np.pad(numbers, before)}
            if is_known and is_single_carrier and config["demodulators"][0]["type"] != "map":
                found["faint precursor"] = {key: np.pad(numbers, before, constant_values=1e-6)}
    return found


def every_step(setup, config, blocks):
    """Each global iteration of each transmission, with the batch's numbers for its code words."""
    process = HarqProcess(setup.link, Chunk(setup.seed, 0, 0, blocks), 10 ** (-config["snr_db"] / 10))
    for tx in process.transmissions():
        for iteration in process.receive(tx, setup.entries[0].demodulator):
            yield tx, iteration, process.words[iteration.words]


def wrong_bits(config):
    setup = load_setup(config, "run")
    wrong = np.zeros(BLOCKS * setup.link.users)
    for tx, iteration, words in every_step(setup, config, BLOCKS):
        wrong[words] = (iteration.decoded.bits != tx.payload[iteration.words]).sum(axis=1)
    return wrong.reshape(BLOCKS, -1).sum(axis=1)


def has_other_forms(channel):
    return channel["type"] in ("mimo", "rayleigh") or {"taps", "draws", "delays_ns"} & channel.keys()


@for_links(links(channels=has_other_forms).filter(same_physics), quick=4)
def test_the_same_physics_gives_the_same_error_rate(config, random):
    errors = wrong_bits(config)
    for name, keys in same_physics(config).items():
        other = config | {"channel": config["channel"] | keys}
        if accepted(other):  # a complex channel has more states
            # The two share their payloads, so block by block they differ less than independent runs would.
            assert abs(z_score(errors - wrong_bits(other))) < Z_LIMIT, name


@for_links(links(snr_db=100))
def test_without_noise_there_are_no_errors_or_a_note_says_why(config, random):
    setup, tx = send(config, 24)
    *_, last = setup.link.receive(tx, setup.entries[0].demodulator, trace=True)
    if (last.decoded.bits != tx.payload).any():
        assert re.search(f"error floor|{UNDECODABLE}", " ".join(setup.notices))


def is_exact(config, setup):
    """An estimate's error is just more Gaussian noise for symbols of one size, on one Gaussian path."""
    if not config.get("pilots") or config["demodulators"][0].get("csi") == "perfect":
        return True
    channel, draws = config["channel"], np.shape(config["channel"].get("draws", ()))
    if config["waveform"]["type"] == "dft-s-ofdm":
        return False
    is_gaussian = channel["type"] == "rayleigh" or (draws[0] > 1000 and np.prod(draws[1:]) == 1)
    return is_gaussian and np.ptp(abs(setup.link.modulation.points)) < 1e-9


def assert_calibrated(config):
    """If L is a true LLR, then the mean of the bit's sign given L is tanh(L / 2)."""
    setup, tx = send(config)
    assume(is_exact(config, setup) and not setup.link.waveform.error_floor())
    signs, belief = 1.0 - 2 * tx.sent, np.tanh(demodulated(setup, tx).astype(float) / 2)
    excess = (belief * (belief - signs)).mean(axis=1)
    # Where errors are rare, the sample may hold none, so the spread is at least what the LLRs foretell.
    foretold = np.sqrt((belief**2 * (1 - belief**2)).sum()) / belief.size
    assert abs(excess.mean()) <= Z_LIMIT * max(excess.std() / np.sqrt(BLOCKS), foretold) + 3 / belief.size


@for_links(links({"type": "map", "algorithm": "log-map"}, pilots=0))
def test_the_llrs_of_map_are_calibrated(config, random):
    assert_calibrated(config)


@for_links(
    st.tuples(st.sampled_from(["bpsk", "qpsk", "8psk"]), st.integers(1, 3)).flatmap(
        lambda drawn: links(
            {"type": "map", "algorithm": "log-map", "csi": "lmmse"},
            channels=lambda channel: channel["type"] == "rayleigh" or "draws" in channel,
            modulation=drawn[0],
            pilots=drawn[1],
            snr_db=0,
        )
    )
)
def test_the_llrs_of_map_are_calibrated_with_an_estimate(config, random):
    assert_calibrated(config)


@for_links(links())
def test_nothing_beats_the_genie(config, random):
    genie = {"type": "genie", "csi": "perfect", "label": "bound"}
    setup, tx = send(
        config | {"demodulators": [*config["demodulators"], genie], "snr_db": config["snr_db"] - 5}
    )
    assume(not setup.link.waveform.error_floor())  # the genie does not know the other subcarriers' leaks
    priors, signs = priors_for(tx, random.choice([1, 0.7])), 1.0 - 2 * tx.sent
    own, bound = (demodulated(setup, tx, priors, entry).astype(float) for entry in (0, 1))
    # The genie's LLRs are exact, so the expected squared error of any others can only be larger.
    gain = ((np.tanh(bound / 2) - signs) ** 2 - (np.tanh(own / 2) - signs) ** 2).mean(axis=1)
    assert gain.mean() < 1e-4 or z_score(gain) < Z_LIMIT


def promises_extrinsic_llrs(setup):
    """A canceller's output reaches a bit through its neighbours in a trellis, and through P."""
    demodulator, structure = setup.entries[0].demodulator, setup.link.channel.structure
    identity, design = demodulator.identity, demodulator.settings
    if (
        demodulator.csi == "iterative"
        and structure.full_memory >= structure.tx
        and not setup.link.waveform.identity
    ):
        return False  # the soft symbols beside those left out of an estimate still hear of them
    if design is None:
        return identity["type"] != "k-best"  # its list depends on the priors
    if structure.wraps and 0 < design.memory < structure.full_memory:
        return False  # the trellis meets each symbol of its margins twice
    linear = design.memory == 0 and identity.get("passes", 1) == 1 and identity["type"] != "method-1"
    return not design.method.cancels or (linear and setup.link.modulation.antipodal)


@for_links(links())
def test_a_bits_own_prior_stays_out_of_its_output(config, random):
    setup, tx = send(config, 8)
    assume(promises_extrinsic_llrs(setup))
    priors, bit = priors_for(tx, 0.6), random.randrange(tx.sent.shape[1])
    flipped = priors.copy()
    flipped[:, bit] *= -1
    first, second = (demodulated(setup, tx, each)[:, bit] for each in (priors, flipped))
    np.testing.assert_allclose(first, second, atol=0.02)


@for_links(links(harq={"transmissions": 2}), quick=4)
def test_a_first_transmission_has_the_counts_of_a_link_without_harq(config, random):
    with_harq = load_setup(config, "run")
    plain = {key: value for key, value in config.items() if key != "harq"}
    if rv := with_harq.link.code.redundancy_version:
        plain["code"] = config["code"] | {"rv": rv}
    found, expected = (
        setup.plan()[0].job(config["snr_db"] - 5)(Chunk(1, 0, 0, 24))
        for setup in (with_harq, load_setup(plain, "run"))
    )
    for name in ("block_errors", "bit_errors"):
        np.testing.assert_array_equal(found[name][: len(expected[name])], expected[name])


@for_links(links(channels=lambda channel: channel.get("tx", 1) > 1 or "matrix" in channel), quick=6)
def test_a_user_that_is_known_does_not_disturb_the_others(config, random):
    """Other bits from it change nothing, if the channel is known and the subcarriers do not leak."""
    config["demodulators"][0]["csi"] = "perfect"
    assume(config.get("users", 1) > 1 and accepted(config))
    setup, tx = send(config, 6)
    assume(not setup.link.waveform.error_floor())
    is_known = np.arange(len(tx.coded)) % config["users"] == random.randrange(config["users"])
    outputs = []
    for flipped in (0, is_known[:, None]):
        bits = CodeWords(tx.payload, tx.coded ^ flipped, tx.padding, tx.interleaver, tx.layers)
        again = setup.link.send(bits, tx.fading, Noise(Chunk(1, 0, 0, 6), 0.2))
        priors = np.where(tx.layers.to_words(again.sent), -np.inf, np.inf).astype(np.float32)
        priors[~is_known] = 0
        outputs.append(tx.layers.to_words(demodulated(setup, again, tx.layers.to_blocks(priors)))[~is_known])
    np.testing.assert_allclose(*outputs, atol=0.02)


def behaviour(config, snrs_db, blocks):
    """The numbers that a link makes of a few blocks, from hopeless SNRs to easy ones."""
    found = []
    for snr_db in snrs_db:
        setup = load_setup(config, "run")
        found.append(np.array(setup.link.payload_bits_per_use))
        for _, iteration, _ in every_step(setup, config | {"snr_db": snr_db}, blocks):
            found += [iteration.demodulated, *vars(iteration.decoded).values()]
    return [np.asarray(each).tobytes() for each in found]


@for_links(links())
def test_an_option_has_an_effect_a_note_or_a_refusal(config, random):
    index, key, _ = other_option(config, random)
    before, others = load_setup(config, "run"), []
    for other in (changed(config, *each) for each in options(config) if each[:2] == (index, key)):
        setup = accepted(other)
        if setup and any(key in note for note in setup.notices + before.notices):
            return
        # A value may only spell out what was chosen anyway.
        if setup and (before.identity, before.entries[0].identity) != (
            setup.identity,
            setup.entries[0].identity,
        ):
            others.append(other)
    assume(others and not re.search(UNDECODABLE, " ".join(before.notices)))
    # Some options matter only within the waterfall, which a coarse grid can step over, or to rare blocks.
    for trial in (((9,), 12), ((-4, 3, 16, 26), 12), (range(-30, 36), 12), (range(-30, 36), BLOCKS)):
        usual = behaviour(config, *trial)
        if any(behaviour(other, *trial) != usual for other in others):
            return
    raise AssertionError(f"{key} has no effect on {sections(config)[index][0].get('type')}")


@for_links(links())
def test_no_link_ends_in_an_internal_error(config, random):
    kind = random.choice(list(EXPERIMENTS))
    chosen = experiment(kind)
    config = config | {chosen.key: chosen.example, "snr_db": random.choice([-30, 6, 60])}
    try:
        assert describe(load_setup(config, kind))
    except InputError:
        assume(False)
    for figures in simulate(config, kind).values():
        assert figures.get("undefined") or all(np.isfinite(value).all() for value in figures.values())


def peak_bytes(setup, chunk):
    job = setup.plan()[0].job(5.0)
    tracemalloc.start()
    try:
        job(chunk)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_the_genies_memory_estimate_counts_the_spectra_of_short_blocks():
    channel = {"type": "isi", "profile_db": [0, -5], "tx": 3, "rx": 4}
    code = {"type": "none", "payload_bits": 200}
    setup = load_setup(small(channel=channel, code=code, demodulators=["genie"]), "run")
    assert peak_bytes(setup, Chunk(1, 0, 0, 256)) <= 256 * setup.entries[0].demodulator.footprint.block


@for_links(links())
def test_no_link_passes_its_memory_estimate(config, random):
    """NumPy's arrays are traced. The estimate's allowance for the interpreter has 16 MiB to spare."""
    setup = load_setup(config, "run")
    size, footprint = (
        setup.link.chunk_blocks,
        setup.entries[0].demodulator.footprint,
    )
    peak, estimate = peak_bytes(setup, Chunk(1, 0, 0, size)), footprint.block * min(size, footprint.batch)
    assert peak <= estimate + (16 << 20), f"{peak >> 20} MiB against {estimate >> 20}"
    first, last = (peak_bytes(setup, Chunk(1, 0, start, start + 4)) for start in (0, size - 4))
    assert last <= 2 * first + (1 << 20)
