"""Each limit in the manual, at its edge and one past it."""

import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from support import ROOT, simulate, small, write_config

import csdsim
from csdsim._config.setup import load_setup

PLAIN = small(
    channel="awgn",
    modulation="bpsk",
    code={"type": "none", "payload_bits": 16},
    receiver={"global_iterations": 1},
    demodulators=["lmmse-pic"],
    snr_db=60,
    stop={"max_blocks": 1},
)


def code(kind, **keys):
    return {"code": {"type": kind, **keys}}


def isi(**keys):
    return {"channel": {"type": "isi", **keys}}


def staircase(columns, rows, weight=3):
    """Each row has `weight` ones, two of them in a parity part that is solved in order."""
    payload = (np.arange(rows)[:, None] * (weight - 2) + np.arange(weight - 2)) % (columns - rows)
    ones = sparse.coo_array((np.ones(payload.size), (np.arange(rows).repeat(weight - 2), payload.ravel())))
    ones.resize(rows, columns - rows)
    return sparse.hstack([ones, sparse.eye(rows) + sparse.eye(rows, k=-1)])


def heavy(name, *case):
    return pytest.param(*case, id=name, marks=pytest.mark.validate)


LIMITS = {
    "global iterations": (100, lambda n: {"receiver": {"global_iterations": n}}),
    "demodulators": (100, lambda n: {"demodulators": [{"type": "map", "label": i} for i in range(n)]}),
    "highest SNR": (120, lambda n: {"snr_db": n} | isi(taps="proakis-c")),
    "seed": (2**63 - 1, lambda n: {"seed": n}),
    "pilots": (65_536, lambda n: {"pilots": n}),
    "code memory": (
        12,
        lambda n: code("convolutional", generators=[f"{2**n + 1:o}", f"{2**n + 3:o}"], payload_bits=8),
    ),
    "generators": (8, lambda n: code("convolutional", generators=[7, 5] * 4 + [7] * (n - 8), payload_bits=8)),
    "turbo iterations": (1000, lambda n: code("turbo", payload_bits=16, iterations=n, early_stop=False)),
    "LDPC iterations": (
        1000,
        lambda n: code("nr-ldpc", payload_bits=40, coded_bits=120, iterations=n, early_stop=False),
    ),
    "row weight": (1024, lambda n: code("ldpc", matrix=staircase(4000, 4, n))),
    "taps": (512, lambda n: isi(taps=0.5 ** np.arange(n))),
    "fading taps": (512, lambda n: isi(profile_db=-np.arange(n) / 10, rx=2)),
    "paths": (1000, lambda n: isi(delays_ns=range(n), profile_db=[0] * n, symbol_rate=1e6, rx=2)),
    "samples a symbol": (10_000, lambda n: isi(taps=np.hanning(20_000), samples_per_symbol=n)),
    "receive antennas": (256, lambda n: {"channel": {"type": "mimo", "rx": n, "tx": 32}}),
    "transmit antennas": (32, lambda n: {"channel": {"type": "mimo", "rx": 64, "tx": n}}),
    "gain": (60, lambda n: isi(taps=[10 ** ((n - 0.01) / 20)], normalize=False)),
    "points": (256, lambda n: {"modulation": {"points": np.arange(n) - 127.5}, "snr_db": 80}),
    "passes": (
        50,
        lambda n: {"demodulators": [{"type": "ep", "memory": 1, "passes": n}]} | isi(taps="proakis-b"),
    ),
    "filter": (
        1000,
        lambda n: (
            {"demodulators": [{"type": "static", "memory": 1, "filter_half_length": n}]} | isi(taps="epr4")
        ),
    ),
    "list": (
        65_536,
        lambda n: {
            "demodulators": [{"type": "k-best", "list_size": n}],
            "channel": {"type": "mimo", "rx": 18, "tx": 18},
        },
    ),
}
HEAVY = {
    "grid": (1000, lambda n: {"snr_db": f"60:0.01:{60 + (n - 1) / 100}"}),
    "bits": (2_097_152, lambda n: code("none", payload_bits=n)),
    "turbo bits": (2_097_152, lambda n: code("turbo", payload_bits=1_000_000, coded_bits=n)),
    "samples": (
        4_194_304,
        lambda n: code("none", payload_bits=-(-n // 4)) | {"channel": {"type": "mimo", "rx": 4, "tx": 1}},
    ),
    "columns": (262_144, lambda n: code("ldpc", matrix=staircase(n, 100_000))),
    "left-over checks": (4096, lambda n: code("ldpc", matrix=sparse.vstack([staircase(20_000, n)] * 2))),
    "ones": (4096, lambda n: code("ldpc", matrix=staircase(100_000, n, 1024))),
}


@pytest.mark.parametrize(
    ("edge", "changes"),
    [
        *(pytest.param(*case, id=name) for name, case in LIMITS.items()),
        *(heavy(name, *case) for name, case in HEAVY.items()),
    ],
)
def test_a_limit_works_at_its_edge_and_is_refused_past_it(edge, changes):
    found = simulate(PLAIN | changes(edge))
    assert found and not any(figures["block_errors"][-1] for figures in found.values())
    with pytest.raises(csdsim.InputError):
        load_setup(PLAIN | changes(edge + 1), "run")


@pytest.mark.parametrize("name", ["map", "method-1", "method-2", "method-3", "ep"])
def test_the_lowest_snr(name):
    config = small(demodulators=[{"type": name, "memory": 2}], snr_db=-100, stop={"max_blocks": 64})
    (found,) = simulate(config).values()
    assert abs(found["ber"][-1] - 0.5) < 3.7 * 0.5 / np.sqrt(64 * 104)
    with pytest.raises(csdsim.InputError, match="out of range"):
        load_setup(config | {"snr_db": -100.1}, "run")


def test_the_points_of_a_run():
    config = small(demodulators=["map"], snr_db="0:0.01:9.99")
    load_setup(config | {"exit": {"i_a": np.arange(100) / 100}}, "exit")
    with pytest.raises(csdsim.InputError, match="100,000"):
        load_setup(config | {"exit": {"i_a": np.arange(101) / 100}}, "exit")


@pytest.mark.parametrize(
    ("name", "size"),
    [("c.yaml", 512 << 10), heavy("text", "h.txt", 16 << 20), heavy("binary", "h.npy", 256 << 20)],
)
def test_the_size_of_a_file(name, size):
    np.save("h.npy", [0.6, 0.8])
    Path("h.txt").write_text("0.6 0.8\n")
    config, path = (
        write_config(**isi(taps="h.npy" if name == "c.yaml" else name), demodulators=["map"]),
        Path(name),
    )
    path.write_bytes(path.read_bytes().ljust(size, b"#"))
    assert load_setup(config, "run").channel.structure.full_memory == 1
    path.write_bytes(path.read_bytes() + b"#")
    with pytest.raises(csdsim.InputError, match="limit"):
        load_setup(config, "run")


@pytest.mark.validate
def test_the_entries_of_an_array():
    np.save("h.npy", np.ones((1 << 22, 4), np.float32))
    assert len(load_setup(PLAIN | isi(draws="h.npy"), "run").channel.model.cases) == 1 << 22
    np.save("h.npy", np.ones(((1 << 22) + 1, 4), np.float32))
    with pytest.raises(csdsim.InputError, match="at most 16,777,216"):
        load_setup(PLAIN | isi(draws="h.npy"), "run")


@pytest.mark.validate
def test_the_declared_minimum_versions():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    declared = project["dependencies"] + extras["cluster"] + extras["touchstone"]
    oldest = [each.replace(">=", "==") for each in declared]
    subprocess.run([sys.executable, "-m", "venv", "old"], check=True)
    subprocess.run(
        ["old/bin/pip", "install", "-q", ROOT, *oldest, "pytest", "hypothesis", "pandas", "jsonschema"],
        check=True,
    )
    tests = [
        ROOT / f"tests/test_{name}.py" for name in ("cli", "answers", "contracts", "results", "channel_files")
    ]
    tests.append(f"{ROOT}/tests/test_cluster.py::test_own_objects_reach_workers_that_cannot_import_them")
    subprocess.run(["old/bin/pytest", "-q", "-p", "no:cacheprovider", *tests], check=True)
