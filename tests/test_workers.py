"""How many workers there are, what they are said to need, and how their failures are reported."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
from importlib import resources
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import ROOT, assert_same, cli, simulate, small, write_config

import csdsim
from csdsim._campaign.build import _sources
from csdsim._campaign.cores import usable_cores
from csdsim._campaign.executor import LocalExecutor
from csdsim._campaign.worker import run_task
from csdsim._config.setup import load_setup
from csdsim._memory import MEMORY_LIMIT
from csdsim._random import Chunk
from csdsim._report.summary import worker_bytes

pytestmark = pytest.mark.real_workers


def test_an_exception_in_a_job_is_reported_as_itself():
    reply = pickle.loads(run_task(pickle.dumps(int), pickle.dumps("x")))
    assert isinstance(reply, csdsim.CsdsimError) and "ValueError: invalid literal" in str(reply)
    assert "SystemExit: 3" in str(pickle.loads(run_task(pickle.dumps(sys.exit), pickle.dumps([3]))))


@pytest.mark.parametrize(
    ("end", "message", "runs"),
    [
        pytest.param(lambda: sys.exit(3), "SystemExit: 3", 1, marks=pytest.mark.validate),
        (lambda: os._exit(3), "exit status 3", 1),
        (lambda: signal.raise_signal(signal.SIGSEGV), "SIGSEGV", 1),
        (lambda: signal.raise_signal(signal.SIGKILL), "killed 3 times.*memory", 3),
    ],
)
def test_only_a_killed_worker_is_retried_or_blamed_on_memory(end, message, runs):
    parent = os.getpid()

    def design(problem):
        assert os.getpid() != parent
        with Path("runs").open("a") as file:
            file.write("x")
        end()

    config = small(demodulators=[{"type": design, "memory": 1}], snr_db=1, stop={"max_blocks": 8})
    with pytest.raises(csdsim.CsdsimError, match=message):
        csdsim.run(config, workers=1)
    assert Path("runs").read_text() == "x" * runs


def test_a_killed_worker_has_its_chunk_redone(monkeypatch):
    parent = os.getpid()

    def design(problem):
        if os.getpid() != parent:
            with contextlib.suppress(FileNotFoundError):
                Path("doomed").unlink()  # only one worker can
                signal.raise_signal(signal.SIGKILL)
        return csdsim.Design(G=problem.J.band(1))

    config = small(demodulators=["map", {"type": design, "memory": 1}], snr_db=6, stop={"max_blocks": 600})
    Path("doomed").touch()
    disturbed = csdsim.run(config, workers=2)
    assert not Path("doomed").exists()
    monkeypatch.setattr(
        LocalExecutor, "submit", lambda _, job, chunks, reply, slot: reply(run_task(job, chunks))
    )
    assert_same(disturbed, csdsim.run(config))


@pytest.mark.parametrize(
    ("files", "slurm", "cores"),
    [
        ({}, "", 64),
        ({}, "6", 6),
        ({"cpu.max": "max 100000"}, "x", 64),
        ({"cpu.max": "250000 100000"}, "6", 3),
        ({"job/cpu.max": "400000 100000", "job/step/cpu.max": "max 100000"}, "", 4),
        ({"cpu/box/cpu.cfs_quota_us": "50000\n", "cpu/box/cpu.cfs_period_us": "100000\n"}, "", 1),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, "", 64),
    ],
)
def test_quotas_limit_the_workers(monkeypatch, files, slurm, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": "3:cpu,cpuacct:/box\n0::/job/step\n"}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    assert usable_cores(Path()) == cores


def test_a_run_says_how_many_workers_and_draws_under_jupyters_backend():
    jupyter = {"SLURM_CPUS_PER_TASK": "1", "MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    done = cli("run", write_config(stop={"max_blocks": 8}), env=os.environ | jupyter)
    assert "\n1 worker\n" in done.stderr and Path("results/c.png").exists()


def test_a_build_is_named_by_its_kernels_too():
    sources = b"".join(_sources(resources.files(csdsim)))
    assert b"void decode_turbo(" in sources and b"def run_task(" in sources


@pytest.mark.parametrize("kind", ["run", "exit"])
def test_small_batches_give_the_same_counts(kind, monkeypatch):
    config = small(channel={"type": "mimo", "rx": 2, "tx": 3}, snr_db=6, stop={"max_blocks": 30})
    config["exit"] = {"i_a": 0.5, "decoder_i_a": 0.5, "blocks": 30}
    whole = simulate(config, kind)
    monkeypatch.setattr("csdsim._memory._BATCH_BYTES", 50_000)
    setup = load_setup(config, kind)
    assert (setup.link.footprint + setup.entries[0].demodulator.cost.footprint).batch < 15
    for point, figures in simulate(config, kind).items():
        for name in set(figures) - {"seconds", "us_per_block"}:
            np.testing.assert_allclose(figures[name], whole[point][name], rtol=1e-9)


PEAK = """
import pickle, re, sys
from csdsim._campaign.worker import run_task
from csdsim._receiver import ep
if sys.argv[1] == "whole":
    ep.FEWEST_SYMBOLS = sys.maxsize
assert not isinstance(pickle.loads(run_task(*pickle.load(sys.stdin.buffer))), Exception)
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
LONG = yaml.safe_load((ROOT / "tests/links/long_block.yaml").read_text())
HEAVY = {
    "map": {"demodulators": ["map"]},
    "method-2": {"demodulators": [{"type": "method-2", "memory": 1}]},
    "largest block": {"code": {"type": "none", "payload_bits": 1 << 21}},
    "64qam": {"modulation": "64qam", "demodulators": ["lmmse-pic"]},
    "massive mimo": {"channel": {"type": "mimo", "rx": 256, "tx": 32}, "modulation": "qpsk"},
    "largest code": {
        "code": {"type": "convolutional", "generators": [10533, 17661], "payload_bits": 100_000}
    },
    "largest trellis": small(
        channel={"type": "isi", "taps": [1] * 22}, demodulators=["map"], modulation="bpsk"
    )
    | {"code": {"type": "none", "payload_bits": 30}},
}


@pytest.mark.validate
@pytest.mark.parametrize("changes", [{}, *HEAVY.values()], ids=["long block", *HEAVY])
def test_a_workers_peak_is_near_its_estimate_and_within_the_limit(changes):
    if not Path("/proc/self/status").exists():
        pytest.skip("needs /proc")
    setup = load_setup(LONG | changes, "run")
    (plan,) = setup.plan()
    task = pickle.dumps(plan.job(10.0)), pickle.dumps([Chunk(1, 0, 0, plan.chunk_blocks)])
    # The estimate must also hold for a long block whose pieces disagree, which `ep` then takes whole.
    peak = 1024 * max(
        int(subprocess.check_output([sys.executable, "-P", "-c", PEAK, way], input=pickle.dumps(task)))
        for way in (["as chosen"] if changes else ["as chosen", "whole"])
    )
    estimate = worker_bytes(setup.link, setup.entries[0].demodulator)
    print(f"\npeak {peak >> 20} MiB, estimate {estimate >> 20}")
    assert estimate / 2 < peak < min(2 * estimate, MEMORY_LIMIT)
