"""A dump holds the blocks that a run counted, and its signals follow from each other."""

import warnings

import numpy as np
import pytest
import yaml
from oracles import hermitian_circulant
from random_links import links
from support import simulate, small
from test_link_properties import for_links

import csdsim
from csdsim._config.setup import load_setup
from csdsim._link.quantiser import quantised
from csdsim._receiver.wrapped_bcjr import warm_up

BLOCKS = 6
MIMO = {"type": "mimo", "rx": 2, "tx": 2}
FADING = {"type": "isi", "profile": "tdl-a30", "doppler_hz": 100, "rx": 2, "tx": 2}
PILOTS = {"pilots": {"symbols": [1]}}
ORDERED = {"type": "method-3", "memory": 1, "ordering": "best"}


def link(demodulator, snr_db=4, **keys):
    return small(demodulators=[demodulator], snr_db=snr_db, **keys)


LINKS = {
    "isi": link({"type": "method-2", "memory": 1}, 6),
    "simo": link("lmmse-pic", 2, channel={"type": "isi", "profile_db": [0, -3], "rx": 2}, modulation="bpsk"),
    "ordered": link(ORDERED, channel={"type": "mimo", "rx": 3, "tx": 3}),
    "folds": link({"type": "map", "csi": "iterative"}, 6, channel=MIMO | {"coherence": 12}, pilots=2),
    "ofdm": link("lmmse-pic", channel=FADING, waveform={"type": "ofdm", "prbs": 1}),
    "uplink": link(
        {"type": "static", "memory": 1, "csi": "iterative"},
        channel=FADING,
        waveform={"type": "dft-s-ofdm", "prbs": 1},
        users=2,
        harq={"transmissions": 3},
        **PILOTS,
    ),
    "users": link("lmmse-pic", 2, channel=MIMO, users=2, harq={}, receiver={"llr_bits": 5}),
    "wireline": link(
        {"type": "dfe", "taps": 7, "feedback_taps": 1},
        12,
        channel={"type": "isi", "taps": [1, 0.7]},
        modulation="pam4",
        precoding=True,
        code={"type": "reed-solomon", "n": 31, "k": 25},
    ),
}


def dump(config, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return csdsim.dump(config, **options)


def with_all_axes(signals, link):
    """As if the link had several transmissions and users."""
    of_words = "payload", "interleaver", "coded", "iterations", "decoder_input", "decoder_llrs", "decisions"
    found = {name: array for name, array in signals.items() if np.ndim(array)}
    for name in found.keys() - {"blocks", "pilots", "payload", "interleaver", "scrambling"}:
        found[name] = found[name][:, None] if link.harq.transmissions == 1 else found[name]
    for name, axis in zip(of_words, (1, 1, 2, 2, 3, 3, 3), strict=True):
        found[name] = np.expand_dims(found[name], axis) if link.users == 1 else found[name]
    return found


def dumped(config, blocks=range(BLOCKS)):
    setup, signals = load_setup(config, "run"), dump(config, blocks=blocks)
    return setup, signals | with_all_axes(signals, setup.link)


def check_errors(config, found):
    config = config | {"stop": {"max_blocks": BLOCKS}}
    (counted,) = simulate(config).values()
    wrong = (found["decisions"] != found["payload"][:, None, None]).sum(axis=4)
    np.testing.assert_array_equal(wrong.sum(axis=(0, 3)).ravel(), counted["bit_errors"])
    np.testing.assert_array_equal((wrong > 0).sum(axis=(0, 3)).ravel(), counted["block_errors"])
    failed = dump(config, failed=BLOCKS)
    np.testing.assert_array_equal(failed["blocks"], np.flatnonzero(wrong[:, -1, -1].any(axis=1)))
    np.testing.assert_array_equal(failed["decisions"].ravel(), found["decisions"][failed["blocks"]].ravel())


def check_order_of_bits(setup, found):
    link, ran = setup.link, found["iterations"]
    for block, transmission, user in np.argwhere(ran):
        order, at = found["interleaver"][block, user], (block, transmission)
        flips = found["scrambling"][block, user] if "scrambling" in found else np.uint8(0)

        def of_user(bits, user=user, order=order, flips=flips):
            own = bits.reshape(link.waveform.uses, link.users, -1)[:, user].ravel()[: len(order)]
            return own ^ flips if own.dtype == np.uint8 else np.where(flips, -own, own)

        np.testing.assert_array_equal(
            link.modulation.modulate(found["sent"][at][None])[0], found["symbols"][at]
        )
        if link.precoder:
            return
        np.testing.assert_array_equal(of_user(found["sent"][at]), found["coded"][at][user, order])
        for step in range(ran[at][user]):
            llrs, returned = (found[name][at][:, user, order] for name in ("decoder_input", "decoder_llrs"))
            np.testing.assert_array_equal(of_user(found["demodulator_llrs"][at][step]), llrs[step])
            if step:
                np.testing.assert_array_equal(of_user(found["priors"][at][step]), returned[step - 1])


def assert_close(llrs, dumped, link):
    """float32 trellises on designs that are searched to a tolerance. Rounding may go either way."""
    quantiser = link.loop.quantiser
    low, high = (quantised(np.float32(llrs + margin), quantiser) for margin in (-0.02, 0.02))
    assert ((low <= dumped) & (dumped <= high)).all(), abs(llrs - dumped).max()


def has_no_inverse(link, channels):
    structure = link.channel.structure
    draws = channels.reshape(-1, *structure.shape)
    return any(structure.rank_defect(H, link.modulation.is_real) for H in draws)


def check_demodulate(setup, found):
    """Whether it could be checked."""
    link, demodulator = setup.link, setup.entries[0].demodulator
    keys, structure = dict(demodulator.identity), link.channel.structure
    if demodulator.csi != "perfect" or structure.wraps or keys["type"] == "genie":
        return False
    feeds_posteriors = keys.pop("feedback", None) == "posterior"
    has_history = feeds_posteriors, keys.pop("freeze_above", None) is not None
    keys.pop("csi", None)
    checked = False
    is_plain = not any(has_history) and link.signal.time_axis.draws == 1
    for transmission, step in np.ndindex(found["priors"].shape[1:3]):
        ran, priors = found["iterations"][:, transmission].max(axis=1), found["priors"][:, transmission, step]
        rows = np.flatnonzero((ran > step) & np.isfinite(priors).all(axis=1))
        has_feedback = priors.any() or (step and feeds_posteriors)  # uncoded users have posteriors too
        if len(rows) < 2 or (has_feedback and not is_plain):
            continue
        y, H = (found[name][rows, transmission] for name in ("received", "channel"))
        H = H if link.channel.fading or link.signal.time_axis.draws > 1 else H[0]
        if keys["type"] in ("zf", "ezf") and has_no_inverse(link, found["channel"][rows, transmission]):
            continue  # a run goes on through such a draw, and one call refuses it
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            llrs = csdsim.demodulate(
                y,
                found["n0"],
                setup.identity["modulation"],
                keys,
                priors=priors[rows] if priors.any() else None,
                **{"taps" if structure.by_frequency else "matrix": H},
            )
        assert_close(llrs, found["demodulator_llrs"][rows, transmission, step], link)
        checked = True
    return checked


def textbook_bcjr(z, G, priors, points, add):
    """Extrinsic LLRs from the weights exp(2 Re(x'z) - x'Gx). A branch is (x[k], ..., x[k - d])."""
    M, depth = len(points), G.shape[1] - 1
    labels = np.arange(M)[:, None] >> np.arange(priors.shape[1])[::-1] & 1
    x = points[np.indices([M] * (depth + 1)).reshape(depth + 1, -1)]
    G = G * (np.arange(len(G))[:, None] >= np.arange(depth + 1))
    gains = (x[0].conj() * (2 * z[:, None] - 2 * G @ x + G[:, :1] * x[0])).real
    gains = gains.reshape(len(z), M, -1) - (priors @ labels.T)[:, :, None]
    forward, backward = [np.zeros(M**depth)], [np.zeros(M**depth)]
    for early, late in zip(gains, gains[::-1], strict=True):
        forward.append(add((early + forward[-1]).reshape(-1, M), axis=1))
        backward.append(add((late.reshape(-1, M) + backward[-1][:, None]).reshape(M, -1), axis=0))
    whole = (gains + np.array(forward[:-1])[:, None]).reshape(len(z), -1, M) + np.array(backward[-2::-1])[
        ..., None
    ]
    by_point = add(whole.reshape(len(z), M, -1), axis=2)
    llrs = [add(by_point[:, bit == 0], axis=1) - add(by_point[:, bit == 1], axis=1) for bit in labels.T]
    return (np.transpose(llrs) - priors).clip(-30, 30)


def from_beyond_the_ends(z, G, symbols, modulation):
    """What a wrapped trellis takes out of z, for a run through these symbols of the circle."""
    size, depth = len(z), G.shape[1] - 1
    loading = 0.5 if modulation.is_real else 1  # the dump has half of a real model's metric
    x = np.linalg.solve(hermitian_circulant(G, size) + loading * np.eye(size), z)
    x[abs(x) > 2 * abs(modulation.points).max()] = 0
    longer = np.arange(symbols[0] - depth, symbols[0] + len(symbols) + depth) % size
    x = x[longer]
    x[depth:-depth] = 0
    return (hermitian_circulant(G[longer], len(longer)) @ x)[depth:-depth]


def check_metric(setup, found):
    """Whether it could be checked. It takes the last iteration of the block that ran the most."""
    link, settings = setup.link, setup.entries[0].demodulator.settings
    points, structure = link.modulation.points, link.channel.structure
    if "z" not in found or len(points) ** found["G"].shape[-1] > 4096:
        return False
    ran = found["iterations"].max(axis=2)
    at = (*np.unravel_index((ran + np.arange(ran.shape[1]) * (ran > 0)).argmax(), ran.shape), -1)
    z, G = found["z"][at], found["G"][at]
    order = found["trellis_order"][at] if "trellis_order" in found else np.arange(len(z))
    priors, llrs = (found[name][at].reshape(len(z), -1)[order] for name in ("priors", "demodulator_llrs"))
    symbols, middle = np.arange(len(z)), slice(None)
    if structure.wraps:
        is_wrapped = 0 < G.shape[1] - 1 < structure.full_memory
        margin = warm_up(G.shape[1] - 1, structure.tx) * is_wrapped
        symbols = np.arange(-margin, structure.coefficients + margin) % structure.coefficients
        middle = slice(margin, margin + structure.coefficients)
    add = np.max if settings and settings.max_log else np.logaddexp.reduce
    run = z[symbols]
    if middle.start:
        circle = slice(structure.coefficients)
        run = run - from_beyond_the_ends(z[circle], G[circle], symbols, link.modulation)
    expected = textbook_bcjr(run, G[symbols], priors[symbols].clip(-30, 30).astype(float), points, add)
    assert_close(expected[middle], llrs[symbols][middle], link)
    return True


@pytest.mark.parametrize("config", LINKS.values(), ids=list(LINKS))
def test_each_kind_of_link(config):
    setup, found = dumped(config)
    check_errors(config, found)
    check_order_of_bits(setup, found)
    assert check_demodulate(setup, found) == ("pilots" not in config)
    assert check_metric(setup, found)


@for_links(links(), quick=2)
def test_any_link(config, random):
    setup, found = dumped(config)
    check_errors(config, found)
    for check in (check_order_of_bits, check_demodulate, check_metric):
        check(setup, found)


def test_failures_past_the_first_chunk_are_those_of_a_real_run():
    config = link("map", 12, channel=MIMO, stop={"max_blocks": 600})
    counted, found = csdsim.run(config, workers=1).curve("map"), dump(config, failed=600)
    assert found["blocks"][-1] > 256 and len(found["blocks"]) == counted["block_errors"]
    wrong = (found["decisions"][:, -1] != found["payload"]).sum(axis=1)
    assert wrong.all() and wrong.sum() == counted["bit_errors"]
    np.testing.assert_array_equal(dump(config, failed=2)["blocks"], found["blocks"][:2])


def test_blocks_come_in_the_order_given_and_the_stored_config_makes_them_again():
    found = dump(LINKS["uplink"], blocks=[300, 2, 5])
    again = dump(yaml.safe_load(found["config"]), blocks=[5, 300])
    for name in (name for name in found if np.ndim(found[name])):
        np.testing.assert_allclose(again[name], found[name][[2, 0]], atol=1e-4, err_msg=name)


def test_what_did_not_run_repeats_or_is_zero():
    _, found = dumped(LINKS["users"], range(32))
    ran = found["iterations"]
    early = np.flatnonzero((ran[:, 0] == 1).all(axis=1))
    assert len(early) and ran[:, 1].any() and np.isinf(found["priors"]).any()
    assert not ran[early, 1:].any() and not found["received"][early, 1:].any()
    assert found["passed"][early].all()
    for name in ("demodulator_llrs", "decoder_llrs"):
        assert found[name][early, 0, 0].any() and not found[name][early, 1:].any()
        np.testing.assert_array_equal(found[name][early, 0, -1], found[name][early, 0, 0])


def test_dft_s_ofdm_is_a_circular_convolution_and_a_matrix_gives_its_llrs():
    found = dump(link("lmmse-pic", channel=FADING, waveform={"type": "dft-s-ofdm", "prbs": 1}), blocks=[3])
    taps, lags = found["channel"][0], np.subtract.outer(range(12), range(12)) % 12
    matrices = taps[..., lags].transpose(0, 3, 1, 4, 2).reshape(-1, 24, 24)
    y = found["received"].reshape(-1, 1, 24)
    llrs = csdsim.demodulate(y, found["n0"], "qpsk", "lmmse-pic", matrix=matrices)
    np.testing.assert_allclose(llrs.ravel(), found["demodulator_llrs"][0, 0], atol=1e-3)


def test_the_estimate_is_that_of_the_pilots():
    found = dump(link({"type": "map", "csi": "ls"}, channel=MIMO, pilots=4), blocks=[1])
    fitted, *_ = np.linalg.lstsq(found["pilots"][0].reshape(4, 2), found["received_pilots"][0, 0])
    np.testing.assert_allclose(found["estimate"][0, 0], fitted.T, atol=1e-6)


def test_one_block_of_users_with_one_bit_a_channel_use_each():
    """Its code words are then a strided view of the block's LLRs."""
    found = dump(link("map", 30, channel=MIMO, modulation="bpsk", users=2), blocks=[0])
    np.testing.assert_array_equal(found["decisions"][:, -1], found["payload"])


def test_snr_is_in_the_unit_of_the_grid():
    config = link("map") | {"snr_db": None, "ebn0_db": [3, 5], "stop": {"max_blocks": 1}}
    snr_db = load_setup(config, "run").entries[0].snr_db[1]
    found = dump(config, blocks=[0], snr=5)
    assert found["snr_db"] == snr_db != 5 and found["n0"] == pytest.approx(10 ** (-snr_db / 10))
