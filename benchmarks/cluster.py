"""What Dask's client and scheduler cost beside their workers, and whether an adaptive cluster grows."""

import subprocess
import sys
import time
import timeit
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import psutil
import workloads as w
from distributed import Client, LocalCluster

import csdsim
from csdsim._campaign.campaign import Options, _Campaign
from csdsim._campaign.resume import open_record
from csdsim._config.setup import load_setup
from csdsim._random import Chunk
from csdsim._results.record import Sums

ADDRESS = "tcp://127.0.0.1:18786"
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def config(blocks: int) -> w.Config:
    return w.FIG10 | {"demodulators": ["map"], "snr_db": 9, "stop": {"max_blocks": blocks}}


@contextmanager
def cluster(threads: int) -> Iterator[list[psutil.Process]]:
    """This process, a scheduler and two workers."""
    worker = ["distributed.cli.dask_worker", ADDRESS, "--nthreads", str(threads), "--no-nanny"]
    commands = [["distributed.cli.dask_scheduler", "--port", ADDRESS[-5:]], worker, worker]
    started = [
        psutil.Popen([sys.executable, "-m", *each, *LOCAL], stderr=subprocess.DEVNULL) for each in commands
    ]
    try:
        with Client(ADDRESS, set_as_default=False) as client:
            client.wait_for_workers(2)
        yield [psutil.Process(), *started]
    finally:
        for process in started:
            process.kill()


def spent(processes: list[psutil.Process], work: Any) -> tuple[float, list[float]]:
    before, started = [sum(each.cpu_times()[:2]) for each in processes], time.perf_counter()
    work()
    after = [sum(each.cpu_times()[:2]) for each in processes]
    return time.perf_counter() - started, [b - a for a, b in zip(before, after, strict=True)]


def row(name: str, wall: float, work: float, client: float, scheduler: float) -> None:
    print(
        f"| {name} | {wall:.0f} | {work:,.0f} | {100 * client / work:.3f} % | "
        f"{100 * scheduler / work:.3f} % |"
    )


def real_workers() -> None:
    with cluster(1) as processes:
        csdsim.run(config(512), scheduler=ADDRESS)
        wall, (client, scheduler, *workers) = spent(
            processes, lambda: csdsim.run(config(400_000), scheduler=ADDRESS)
        )
        _, idle = spent(processes, lambda: time.sleep(wall))
    row("2 workers on Fig. 10", wall, sum(workers), client, scheduler)
    print(
        f"| The scheduler alone, idle for as long | {wall:.0f} | | | {100 * idle[1] / sum(workers):.3f} % |"
    )


def sleeping_workers(threads: int = 500, seconds: float = 60) -> None:
    """Each chunk takes as long as a real one and returns a real one's sums, but uses no processor."""
    real = partial(w.make_job(w.FIG10, "map", 9), Chunk(1, 0, 0, 256))
    sums, chunk_seconds = real(), min(timeit.repeat(real, number=1, repeat=20))
    setup = load_setup(config(256 * int(threads * seconds / chunk_seconds)), "run")
    (plan,) = setup.plan()

    def asleep(chunk: Chunk) -> Sums:
        time.sleep(chunk_seconds)
        return sums

    with cluster(threads // 2) as processes, ExitStack() as stack:
        campaign = _Campaign(open_record(setup, None, False), Options(scheduler=ADDRESS), stack)
        plans = [replace(plan, job=lambda _: _ByValue(asleep))]
        wall, (client, scheduler, *_) = spent(processes, lambda: campaign.run(plans))
    name = f"{threads} threads that sleep {1e3 * chunk_seconds:.0f} ms for each chunk"
    row(name, wall, threads * seconds, client, scheduler)


class _ByValue:
    def __init__(self, function: Any) -> None:
        self._function = function

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return cloudpickle.loads, (cloudpickle.dumps(self._function),)


def adaptive() -> None:
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as local:
        scaler = local.adapt(minimum=1, maximum=6)
        csdsim.run(config(200_000), scheduler=local.scheduler_address)
        sizes = [entry["n"] for _, entry in scaler.log if entry["status"] == "up"]
        print(f"\nAn adaptive cluster of 1 to 6 workers grew to: {sizes}")


if __name__ == "__main__":
    print("| Cluster | Wall seconds | Workers' seconds | Client | Scheduler |\n|---|--:|--:|--:|--:|")
    for section in sys.argv[1:] or ("real_workers", "sleeping_workers", "adaptive"):
        globals()[section]()
