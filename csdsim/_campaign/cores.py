"""How many cores this process may use, which in a container or a batch job is fewer than it sees."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def usable_cores(root: Path = Path("/")) -> int:
    seen = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    slurm = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return max(1, min(seen, int(slurm) if slurm.isdecimal() else seen, *map(math.ceil, _quotas(root))))


def _quotas(root: Path) -> Iterator[float]:
    """In cores, for this process's cgroup and each one above it, under either version of cgroups."""
    groups = ["/"]
    with suppress(OSError):
        lines = [line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()]
        groups += [
            path for _, controllers, path in lines if not controllers or "cpu" in controllers.split(",")
        ]
    for group in map(Path, groups):
        for level in (group, *group.parents):
            for mount, files in (("", ["cpu.max"]), ("cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"])):
                folder = root / "sys/fs/cgroup" / mount / str(level).lstrip("/")
                with suppress(OSError, ValueError):  # no limit is written as max, or as -1
                    quota, period = map(int, " ".join((folder / name).read_text() for name in files).split())
                    if quota > 0:
                        yield quota / period
