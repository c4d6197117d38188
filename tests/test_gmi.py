import numpy as np
import pytest
from scipy import special
from support import PROAKIS_C, Z_LIMIT, simulate

import csdsim


def gmi(channel, demodulators, snr_db=10, **section):
    config = {
        "channel": channel,
        "demodulators": demodulators,
        "snr_db": snr_db,
        "gmi": {"feedback": 0.4} | section,
    }
    return {key[1]: figures for key, figures in simulate(config, "gmi").items()}


@pytest.mark.parametrize(
    "channel", [{"type": "mimo", "rx": 1, "tx": 1}, {"type": "isi", "profile_db": [0, -3, -6]}]
)
def test_rayleigh_capacity_has_its_closed_form(channel):
    found = gmi(channel, ["map"], channels=4000)
    expected = np.exp(0.1) * special.exp1(0.1) / np.log(2)
    assert abs(found["capacity"]["gmi_bits"] - expected) < Z_LIMIT * found["capacity"]["gmi_stderr"]
    assert found["map"]["gmi_bits"] == found["capacity"]["gmi_bits"]


def test_the_standard_error_is_the_spread_of_the_mean():
    config = {"channel": {"type": "mimo", "rx": 2, "tx": 2}, "demodulators": ["map"], "snr_db": 10}
    config["gmi"] = {"feedback": 0, "channels": 100}
    runs = [simulate(config | {"seed": seed}, "gmi")["gmi", "map", 10, 0] for seed in range(100)]
    ratio = np.std([run["gmi_bits"] for run in runs], ddof=1) / np.mean([run["gmi_stderr"] for run in runs])
    assert abs(ratio - 1) < Z_LIMIT / np.sqrt(2 * 99)


def test_a_fixed_isi_channel_is_computed_once_and_exactly():
    channel = {"type": "isi", "taps": PROAKIS_C, "normalize": False}
    found = gmi(channel, [{"type": "method-2", "memory": 2, "filter_half_length": 40}])["method-2"]
    assert found["gmi_bits"] * np.log(2) == pytest.approx(1.316475012, abs=1e-6)
    assert found["gmi_stderr"] == 0


def test_filters_are_long_enough_at_high_snr():
    response = abs(np.fft.fft(PROAKIS_C, 1 << 16)) ** 2
    design = csdsim.design_isi(PROAKIS_C, 1e-4, "lmmse-pic")
    exact = -np.log(np.mean(1e-4 / (1e-4 + response)))
    assert csdsim.isi_gmi(PROAKIS_C, 1e-4, design.v, design.r, design.g) == pytest.approx(exact, abs=1e-6)
    cut = csdsim.design_isi(PROAKIS_C, 1e-4, {"type": "lmmse-pic", "filter_half_length": 20})
    assert csdsim.isi_gmi(PROAKIS_C, 1e-4, cut.v, cut.r, cut.g) < 0


def test_undefined_draws_are_counted_and_left_out():
    found = gmi({"type": "mimo", "rx": 5, "tx": 5}, [{"type": "tmf", "memory": 1}], 20, channels=1000)["tmf"]
    assert 0 < found["undefined"] < 200 and np.isfinite(found["gmi_bits"])


def test_ordering_raises_the_gmi():
    specs = [{"type": "static", "memory": 1, "ordering": how, "label": how} for how in ("none", "best")]
    found = gmi({"type": "mimo", "rx": 4, "tx": 6}, specs, channels=200)
    assert found["capacity"]["gmi_bits"] > found["best"]["gmi_bits"] > found["none"]["gmi_bits"] + 0.3


@pytest.mark.parametrize(
    ("channel", "reason"),
    [
        ({"type": "mimo", "rx": 4, "tx": 6}, "rank 4"),
        ({"type": "mimo", "matrix": [[1, 1], [2, 2]]}, "rank 1"),
        ({"type": "isi", "taps": "epr4"}, "null"),
        ({"type": "isi", "taps": [1, 0.3, 1]}, "null"),
    ],
)
def test_ezf_is_refused_on_a_rank_deficient_channel(channel, reason):
    with pytest.raises(csdsim.InputError, match=f"rank-deficient.*{reason}"):
        gmi(channel, [{"type": "ezf", "memory": 1}])


def test_an_snr_that_rounding_would_spoil_is_refused():
    channel, static = {"type": "mimo", "rx": 2, "tx": 3}, [{"type": "static", "memory": 1}]
    low, high = (gmi(channel, static, snr_db, channels=200)["static"]["gmi_bits"] for snr_db in (60, 70))
    assert high - low == pytest.approx(2 * np.log2(10), abs=0.02)
    with pytest.raises(csdsim.InputError, match="rounding"):
        gmi(channel, static, 80)
