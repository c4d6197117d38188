"""A corrected result is never added to the old one, and no other result is disturbed."""

import shutil

import numpy as np
import pytest
from support import ROOT, read_csv, small

import csdsim
from csdsim._campaign.resume import curve_for, open_record
from csdsim._config.setup import load_setup

OLD = ROOT / "tests" / "formats" / "corrected" / "v2_corrected.h5"
NR = {"type": "nr-ldpc", "payload_bits": 100, "coded_bits": 240}
MIMO, TAPS = {"type": "mimo", "rx": 4, "tx": 4}, {"type": "isi", "taps": [1, 0.5]}
PATHS = {"type": "isi", "delays_ns": [0, 300], "profile_db": [0, -9], "symbol_rate": 1e6, "tail_loss": 0.01}
BACKWARDS = PATHS | {"delays_ns": [300, 0]}
ITERATIVE = {"pilots": 8, "demodulators": [{"type": "lmmse-pic", "csi": "iterative"}]}


def cut(half_length):
    return {"demodulators": [{"type": "lmmse-pic", "filter_half_length": half_length}]}


def revisions(keys, kind):
    setup = load_setup(small(demodulators=["lmmse-pic"]) | keys, kind)
    plan = setup.plan()[0]
    return curve_for(open_record(setup, None, False), plan.role, plan.label, plan.identity).revisions


@pytest.mark.parametrize(
    ("part", "kind", "changed", "spared"),
    [
        ("code", "run", {"code": NR}, {"code": NR | {"algorithm": "min-sum"}}),
        ("code", "run", {"code": NR | {"algorithm": "min-sum", "rv": 1}}, {}),
        ("code", "run", {"code": {"type": "turbo", "payload_bits": 40, "coded_bits": 66}}, {}),
        (
            "channel",
            "gmi",
            {"channel": MIMO | {"correlation": "high"}},
            {"channel": MIMO | {"correlation": "low"}},
        ),
        (
            "channel",
            "run",
            {"channel": {"type": "isi", "draws": [[1, 2], [2, 1]]}},
            {"channel": {"type": "isi", "draws": [[1, 2]]}},
        ),
        (
            "channel",
            "run",
            {"channel": BACKWARDS | {"k_factor_db": 3}},
            {"channel": PATHS | {"k_factor_db": 3}},
        ),
        ("channel", "run", {"channel": PATHS | {"profile_db": ["-inf", 0]}}, {"channel": BACKWARDS}),
        ("estimator", "run", ITERATIVE | {"channel": MIMO}, ITERATIVE),
        ("estimator", "exit", ITERATIVE, {"pilots": 8}),
        (
            "estimator",
            "rates",
            {"pilots": 4, "modulation": "pam4"},
            {"pilots": 4, "modulation": "pam4", "channel": MIMO},
        ),
        ("demodulator", "run", cut(23), cut(24)),
        ("demodulator", "run", cut(3), cut(3) | {"channel": TAPS}),
        ("experiment", "rates", {"channel": MIMO | {"coherence": 7}}, {"channel": MIMO | {"coherence": 5}}),
    ],
)
def test_a_revision_is_raised_only_for_the_links_that_changed(part, kind, changed, spared):
    assert revisions(changed, kind) == {part: 2} and revisions(spared, kind) == {}


@pytest.mark.parametrize(
    ("keys", "revision"), [({}, 3), ({"memory": 0}, 2), ({"passes": 1}, 2), ({"algorithm": "log-map"}, 2)]
)
def test_ep_has_a_third_revision_where_it_takes_moments_from_max_log(keys, revision):
    spec = {"type": "ep", "memory": 1, "algorithm": "max-log"} | keys
    assert revisions({"demodulators": [spec]}, "run") == {"demodulator": revision}


@pytest.mark.parametrize(
    ("waveform", "memory", "expected"),
    [("dft-s-ofdm", 1, {"demodulator": 4}), ("dft-s-ofdm", 0, {}), ("ofdm", 0, {})],
)
def test_a_wrapped_trellis_has_a_revision(waveform, memory, expected):
    keys = {"waveform": {"type": waveform, "prbs": 1}, "demodulators": [{"type": "static", "memory": memory}]}
    assert revisions(keys, "run") == expected


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_old_file_opens_whole_and_its_corrected_curves_are_set_aside():
    old = csdsim.load(OLD)
    printed = [int(row["bit_errors"]) for row in read_csv(OLD.with_suffix(".csv").read_text())]
    assert old.table()["bit_errors"].tolist() == printed
    assert len(old.notes) == 1 and old.notes[0].startswith("map csi=iterative: an earlier csdsim")
    config = old.config | {"stop": {"max_blocks": 100}}
    del config["demodulators"][2]["clip"]  # the first run left this to the default
    shutil.copy(OLD, "resumed.h5")
    fresh = csdsim.run(config, output="fresh.h5")
    for result in (csdsim.run(config, output="resumed.h5"), csdsim.merge([OLD, "fresh.h5"], "merged.h5")):
        assert len(result.labels) == 6
        for label in ("map csi=iterative", "k-best"):
            for name, source in ((label, fresh), (f"{label} (earlier algorithm)", old)):
                np.testing.assert_array_equal(
                    result.curve(name)["bit_errors"], source.curve(label)["bit_errors"]
                )
    assert csdsim.run(config, output="resumed.h5").labels == csdsim.load("resumed.h5").labels
    assert csdsim.merge([OLD, OLD], "old.h5").labels == old.labels
