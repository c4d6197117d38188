"""The notes on links that run, but whose results could mislead."""

import numpy as np
import pytest
from support import PROAKIS_C, ROOT, small

import csdsim
from csdsim._config.filter_loss import gmi_around_cut
from csdsim._config.setup import load_setup

NR = {"type": "nr-ldpc", "payload_bits": 200, "coded_bits": 480}
TWO_DRAWS = {"type": "isi", "draws": [[1, 0.5, 0.3, 0.2], [1, 0.5, 0.3, 0.21]]}
MANY_DRAWS = {"type": "isi", "draws": np.random.default_rng(0).standard_normal((40, 4))}
CUT = {"type": "lmmse-pic", "filter_half_length": 20}
FROZEN = {"type": "method-2", "memory": 1, "freeze_above": 0}


@pytest.mark.parametrize(
    ("words", "link", "cure"),
    [
        ("`interleaver: none`", {"code": NR, "modulation": "64qam"}, {"interleaver": "none"}),
        ("too few to stand for a law", {"channel": TWO_DRAWS, "pilots": 4}, {"channel": MANY_DRAWS}),
        ("3 pilots cannot determine 4", {"channel": MANY_DRAWS, "pilots": 3}, {"pilots": 4}),
        ("rank 2 carries 4", {"channel": {"type": "mimo", "rx": 2, "tx": 4}}, {"modulation": "bpsk"}),
        (
            "freeze_above: no effect",
            {"demodulators": [FROZEN | {"csi": "iterative"}], "pilots": 8},
            {"demodulators": [FROZEN]},
        ),
        (
            "freeze_above: no effect",
            {"demodulators": [FROZEN], "receiver": {"global_iterations": 1}},
            {"receiver": {}},
        ),
    ],
)
def test_a_note_comes_and_goes(words, link, cure):
    noted, cured = (" ".join(load_setup(small(**keys), "run").notices) for keys in (link, link | cure))
    assert words in noted and words not in cured


@pytest.mark.parametrize("kind", ["run", "gmi"])
def test_a_cut_that_loses_much_gets_a_note(kind):
    config = small(channel={"type": "isi", "taps": "proakis-c"}, demodulators=[CUT])
    assert not load_setup(config, kind).notices
    assert "at 40 dB the cut takes the GMI" in load_setup(config | {"snr_db": [4, 40]}, kind).notices[0]


@pytest.mark.parametrize("modulation", ["qpsk", "bpsk"])
def test_the_gmi_after_a_cut_is_theorem_1s(modulation):
    """On a real channel, BPSK is one rail of QPSK at twice the SNR."""
    setup = load_setup(
        small(channel={"type": "isi", "taps": "proakis-c"}, demodulators=[CUT], modulation=modulation), "run"
    )
    rails, design = 1 + (modulation == "bpsk"), csdsim.design_isi(PROAKIS_C, 1e-3, CUT)
    found = gmi_around_cut(setup.entries[0].demodulator.settings, PROAKIS_C[None, None, None], 1e-3 * rails)
    expected = design.gmi, csdsim.isi_gmi(PROAKIS_C, 1e-3, design.v, design.r, design.g)
    np.testing.assert_allclose(np.array(found) * rails * np.log(2), expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("channel", "is_idle"), [("rayleigh", True), ({"type": "isi", "taps": [2, 1]}, False)]
)
def test_spreading_over_a_flat_channel_leaves_nothing_to_cancel(channel, is_idle):
    spec, waveform = {"type": "method-2", "memory": 0, "ic_gap": 1}, {"type": "dft-s-ofdm", "prbs": 1}
    notices = load_setup(small(channel=channel, waveform=waveform, demodulators=[spec]), "run").notices
    assert ("ic_gap: no effect" in " ".join(notices)) == is_idle


def test_the_main_job_needs_no_note():
    assert not load_setup(ROOT / "configs/proakis_c.yaml", "run").notices


@pytest.mark.parametrize(
    ("keys", "idle"),
    [
        ({"channel": {"type": "mimo", "rx": 1, "tx": 1, "correlation": "high"}}, "channel.correlation"),
        (
            {"channel": {"type": "isi", "profile_db": [0], "rx": 2, "correlation": {"tx": 0.5}}},
            "correlation.tx",
        ),
        ({"channel": {"type": "mimo", "rx": 2, "tx": 1, "correlation": {"rx": 0.5}}}, None),
        ({"channel": "awgn", "waveform": {"type": "ofdm", "prbs": 1, "spacing_khz": 30}}, "spacing_khz"),
        ({"channel": "awgn", "waveform": {"type": "ofdm", "prbs": 1}}, None),
    ],
)
def test_a_channel_or_waveform_notes_its_idle_keys(keys, idle):
    notices = load_setup(small(demodulators=["map"], **keys), "run").notices
    assert [f"{idle}: no effect" in note for note in notices if "no effect" in note] == [True] * bool(idle)
