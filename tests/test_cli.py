import importlib.metadata
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, cli, read_csv, write_config

import csdsim
from csdsim import _kernels

LABELS = ["=SUM(A1)", '$x^{$ / é, "λ"', "_hidden"]


def test_run_show_and_plot():
    demodulators = [
        {"type": kind, "memory": 2, "label": label}
        for kind, label in zip(("map", "ep", "static"), LABELS, strict=True)
    ]
    done = cli("run", write_config("my link.yaml", demodulators=demodulators, snr_db="2:2:10"))
    assert "SNR at 10 %" in done.stdout and "errors in" in done.stderr
    assert Path("results/my link.png").read_bytes().startswith(b"\x89PNG")
    result = "results/my link.h5"

    text = cli("show", result, "--format", "csv").stdout
    assert text.startswith(
        "demodulator,snr_db,ebn0_db,iteration,blocks,block_errors,bit_errors,bler,bler_low,bler_high,ber,"
    )
    rows, records = read_csv(text), json.loads(cli("show", result, "--format", "json").stdout)
    assert list(dict.fromkeys(row["demodulator"] for row in records)) == LABELS
    assert list(dict.fromkeys(row["demodulator"] for row in rows)) == ["'=SUM(A1)", *LABELS[1:]]
    assert float(rows[0]["ebn0_db"]) == pytest.approx(2 - 0.17033, abs=1e-4)
    assert float(rows[0]["ber"]) == pytest.approx(records[0]["bit_errors"] / (104 * records[0]["blocks"]))

    needs = json.loads(cli("show", result, "--at-bler", 0.1, "--format", "json").stdout)
    assert needs[1]["gap_db"] == 0 and needs[5]["gap_db"] == pytest.approx(
        needs[5]["snr_db"] - needs[1]["snr_db"]
    )
    cli("plot", result, result, "-o", "both.pdf")
    assert Path("both.pdf").read_bytes().startswith(b"%PDF")
    csdsim.load(result).plot("one.svg")
    assert all(
        label in Path("one.svg").read_text(encoding="utf-8").replace("&quot;", '"') for label in LABELS
    )


@pytest.mark.parametrize("flags", [["--no-plot"], pytest.param([], marks=pytest.mark.validate)], ids=str)
def test_exit_and_gmi_have_defaults(flags):
    assert (
        "open" in cli("exit", "--set", "exit.blocks=8", "--set", "exit.i_a=0, 0.5, 0.9, 0.99", *flags).stdout
    )
    assert cli("show", "results/fig9_exit.h5", "--format", "csv").stdout.startswith("curve,snr_db,i_a,i_e,")
    assert (
        len(read_csv(cli("show", "results/fig9_exit.h5", "--trajectories", "--format", "csv").stdout)) == 20
    )
    assert "capacity" in cli("gmi", "--set", "gmi.channels=8", "--set", "snr_db=0, 10", *flags).stdout
    assert cli("show", "results/fig6_gmi.h5", "--format", "csv").stdout.startswith(
        "demodulator,snr_db,feedback,gmi_bits,gmi_stderr,"
    )
    assert Path("results/fig9_exit.png").exists() == Path("results/fig6_gmi.png").exists() == (not flags)
    assert (
        "cannot share a plot"
        in cli("plot", "results/fig9_exit.h5", "results/fig6_gmi.h5", "-o", "x.png", status=2).stderr
    )


def test_example_and_check():
    listed = [line.split()[0] for line in cli("example").stdout.splitlines()]
    assert sorted(listed) == sorted(path.stem for path in (ROOT / "configs").rglob("*.yaml"))
    Path("c.yaml").write_text(cli("example", "proakis_c").stdout)
    report = cli("check", "c.yaml").stdout
    assert "rate 1064/1600" in report and "2 x 16 states" in report and "time estimate" in report
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "missing.yaml"], "cannot read missing.yaml"),
        (["run", "c.yaml", "--set", "code.coded_bits=100"], "coded_bits must be"),
        (["run", "c.yaml", "--workers", "0"], "workers must be"),
        (["run", "c.yaml", "-o", "r.png"], "HDF5"),
        (["run", "c.yaml", "--bogus"], "No such option"),
        (["show", "c.yaml"], "not a csdsim result"),
        (["show", ROOT / "tests/formats/v1_gmi.h5", "--at-bler", "0.1"], "needs a result of `run`"),
        (["plot", ROOT / "tests/formats/v1_run.h5", "-o", "x.bmp"], ".png, .pdf or .svg"),
        (["example", "proakis"], "Did you mean proakis_c"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_gives_status_2_before_any_work(arguments, message):
    write_config()
    assert message in cli(*arguments, status=2).stderr
    assert [path.name for path in Path().iterdir()] == ["c.yaml"]


def test_the_instruction_set_can_be_chosen():
    assert (
        cli("--version", env=os.environ | {"CSDSIM_SIMD": "baseline"}).stdout
        == f"csdsim {csdsim.__version__} (baseline)\n"
    )
    assert "CSDSIM_SIMD=mmx" in cli("--version", status=2, env=os.environ | {"CSDSIM_SIMD": "mmx"}).stderr
    assert importlib.metadata.version("csdsim") == csdsim.__version__


@pytest.mark.parametrize(("lanes", "asked"), [(8, "baseline"), (4, "")])
def test_kernels_that_were_not_compiled_are_named_with_their_cure(lanes, asked, monkeypatch):
    """After `make run` on a machine with AVX2: a request for another set, and an older machine."""
    monkeypatch.setattr(_kernels._load("processor"), "NATIVE_LANES", lanes)
    monkeypatch.setattr(_kernels, "available", lambda: ("avx2",) * (lanes == 8))
    monkeypatch.setenv("CSDSIM_SIMD", asked)
    with pytest.raises(csdsim.CsdsimError, match=r"baseline kernels are not compiled.*`make setup`"):
        _kernels.kernels()


def test_help_imports_nothing_heavy():
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "csdsim", "--help"], capture_output=True, text=True
    )
    assert "Usage" in imports.stdout and "typer" in imports.stderr
    assert not [name for name in ("scipy", "matplotlib", "commpy", "numpy") if name in imports.stderr]
