"""What a person sees: the terminal, costs, intervals on the BER, plots, notebooks and the schema."""

import json
import os
import pty
import sys
import termios
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml
from matplotlib.figure import Figure
from support import ROOT, cli, errors_at, fork, read_csv, small, write_config

import csdsim
from csdsim._campaign import store
from csdsim._config.json_schema import config_schema
from csdsim._experiments.bler.cost_plot import front
from csdsim._report import plots
from csdsim._results.canvas import View
from csdsim._results.statistics import burst_interval

LONG = "a label that is a good deal longer than most"
CONFIG = small(
    demodulators=["map", {"type": "method-2", "memory": 1, "label": LONG}],
    snr_db=None,
    ebn0_db="3:10",
    stop={"max_blocks": 2048, "block_errors": 100},
)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("answers") / "r.h5"
    csdsim.run(CONFIG, output=path, workers=1)
    return path


def test_the_answer_fits_a_screen_and_speaks_in_ebn0(file):
    result = csdsim.load(file)
    heading, _, exact, label, other = (line for line in result.summary().splitlines() if "note:" not in line)
    assert "Eb/N0 at 10 %" in heading and "Eb/N0 at 1 %" in heading and len(heading) <= 80 and label == LONG
    table = result.at_bler(0.1)
    assert (
        exact.split()[0] == f"{table['ebn0_db'][1]:.2f}" and other.split()[2] == f"{table['gap_db'][3]:.2f}"
    )
    assert float(exact.split()[1][2:]) >= table["snr_high"][1] - table["snr_db"][1]


def test_show_has_the_last_iteration_and_all_has_the_rest(file):
    rows = read_csv(cli("show", file, "--format", "csv").stdout)
    screen = cli("show", file).stdout.splitlines()
    assert len(screen) == 3 + len(rows) / 2 and max(map(len, screen)) <= 80
    assert len(cli("show", file, "--all").stdout.splitlines()) == 1 + len(rows)
    both = read_csv(cli("show", file, file, "--at-ber", 0.01, "--iteration", 1, "--format", "csv").stdout)
    assert len(both) == 4 and all(
        float(r["snr_low"]) < float(r["snr_db"]) < float(r["snr_high"]) for r in both
    )
    assert "from 1 to 2" in cli("show", file, "--iteration", 3, status=2).stderr


def test_a_terminal_gets_a_bar_and_a_log_gets_lines():
    arguments = "run", write_config(snr_db=4), "--no-plot", "--overwrite", "--workers", 1
    log = cli(*arguments).stderr
    assert "%|" not in log and "map at 4 dB" in log
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))

    def on_the_terminal():
        sys.stdout = sys.stderr = os.fdopen(theirs, "w")

    fork(*arguments, prepare=on_the_terminal).finish().check_returncode()
    shown = os.read(ours, 1 << 16).decode()
    assert "%|" in shown and max(map(len, shown.splitlines())) <= 80


@pytest.mark.parametrize(
    ("demodulator", "by_symbol"),
    [
        ("lmmse-pic", 16),
        ("zf", 16),
        ({"type": "ep", "memory": 0, "passes": 2, "variances": "block"}, 64 + 16),
    ],
)
def test_a_last_pass_with_no_memory_costs_two_rails_of_a_square_qam(demodulator, by_symbol):
    link = {
        "channel": {"type": "mimo", "rx": 2, "tx": 2},
        "modulation": "64qam",
        "code": {"type": "turbo", "payload_bits": 104, "coded_bits": 240},
        "receiver": {"global_iterations": 1},
    }
    np.testing.assert_allclose(errors_at(link, demodulator, 20, 8)["branches_per_bit"], [by_symbol / 6])


def test_branches_are_those_really_run():
    """QPSK on 3 real taps: two rails of 4 states, whose register fills in 2 + 4 branches."""
    one_pass = 2 * (6 + 98 * 8) / 200
    np.testing.assert_allclose(
        errors_at(small(), "map", -5, 32)["branches_per_bit"], [one_pass, 2 * one_pass]
    )
    found = errors_at(small(), {"type": "ep", "memory": 2, "passes": 3, "variances": "block"}, 8, 256)
    going = found["block_errors"][0] / 256
    assert 0 < going < 1 and found["states"] == 4 and 0 < found["us_per_block"][0] < found["us_per_block"][1]
    np.testing.assert_allclose(
        found["branches_per_bit"], [3 * one_pass, 3 * one_pass * (1 + going)], atol=0.1
    )


def test_the_front():
    points = np.array([[1, 9], [2, 9], [3, 5], [3, 6], [8, 5.5], [9, 4]])
    assert front(points[::-1]).tolist() == [[1, 9], [3, 5], [9, 4]]


@pytest.mark.parametrize("bursts", [1, 5, 30, 300])
@pytest.mark.parametrize("sizes", ["single", "geometric", "log-normal"])
def test_ber_intervals_cover_although_errors_come_in_bursts(bursts, sizes):
    rng, trials, blocks = np.random.default_rng(bursts), 2000, 1000
    draw = {
        "single": np.ones,
        "geometric": lambda n: rng.geometric(0.02, n),
        "log-normal": lambda n: np.ceil(rng.lognormal(2, 1, n)),
    }
    wrong = (rng.random((trials, blocks)) < bursts / blocks).astype(float)
    wrong[wrong > 0] = draw[sizes](np.count_nonzero(wrong))
    true = draw[sizes](10**6).mean() * bursts / blocks / 2000
    low, high = burst_interval(wrong.sum(1), (wrong**2).sum(1), (wrong > 0).sum(1), blocks, 2000)
    assert ((low <= true) & (true <= high)).mean() > 0.95 - 3.7 * np.sqrt(0.05 * 0.95 / trials)
    assert bursts < 300 or np.median(high / low) < 1.5


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_overlaid_files_have_distinct_styles_and_one_true_legend(file):
    csdsim.run(CONFIG | {"receiver": {"global_iterations": 3}, "ebn0_db": [4, 5]}, output="3.h5", workers=1)
    records = [("two", store.load(file)), ("three", store.load(Path("3.h5")))]
    figure = plots.plot(records, View())
    assert legend(figure)[0::2][:2] == ["map (two), iteration 2", "map (three), iteration 3"]
    assert len({handle.get_color() for handle in figure.legends[0].legend_handles[:4]}) == 4
    names = legend(plots.plot(records, View(iterations=[1, 2])))
    assert len(set(names)) == len(names) and {"iteration 1", "iteration 2"} < set(names)


def test_a_notebook(file):
    result, axes = csdsim.load(file), Figure().subplots()
    assert result.plot(ax=axes, metric="ber", x="snr", iteration=2) is axes.figure
    np.testing.assert_array_equal(axes.lines[0].get_xdata(), result.curve("map")["snr_db"])
    assert axes.lines[0].get_ydata()[0] == result.curve("map")["ber"][0] and not list(Path().iterdir())
    result.plot(ax=axes, metric="ber", name="again")
    colours = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    assert colours["map"].get_color() != colours["map (again)"].get_color()
    figure = result.plot(cost=True, at_bler=0.1)
    assert figure._repr_png_().startswith(b"\x89PNG") and "the front" in legend(figure)
    assert figure.axes[0].lines[0].get_xdata()[-1] == result.at_bler(0.1)["branches_per_bit"][1]
    assert "at 10 %" in result._repr_html_() and list(result.to_pandas()["bler"]) == list(
        result.table()["bler"]
    )


def test_a_sweep():
    config = write_config(snr_db=6, demodulators=["map"], stop={"max_blocks": 64})
    done = cli("run", config, "-o", "s.h5", "--sweep", "channel.taps=[1,0.5],proakis-b", "--workers", 1)
    assert "map (channel.taps=[1,0.5])" in done.stdout and Path("s_sweep.png").exists()
    assert csdsim.load("s_channel.taps=_1_0.5.h5").config["channel"]["taps"] == [1, 0.5]
    assert "pilots" in cli("run", config, "-o", "t.h5", "--sweep", "pilots=4,many", status=2).stderr
    assert not list(Path().glob("t*"))


def test_the_schema():
    assert json.loads(cli("schema").stdout) == config_schema()
    jsonschema.Draft7Validator.check_schema(config_schema())
    validator = jsonschema.Draft7Validator(config_schema())
    for path in (ROOT / "configs").rglob("*.yaml"):
        validator.validate(yaml.safe_load(path.read_text()))
    for wrong in (
        {"stop": {"max_block": 3}},
        {"channel": {"type": "awgn", "taps": [1]}},
        {"demodulators": [{"type": "ep", "passes": 0}]},
        {"code": {"type": "polar"}},
    ):
        assert validator.is_valid(small()) and not validator.is_valid(small(**wrong))
