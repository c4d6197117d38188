"""The curves and points that a set-up asks for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

from csdsim._channels import IsiChannel
from csdsim._config.setup import Entry, Setup
from csdsim._experiments.bler import BlerJob
from csdsim._experiments.exit import DecoderJob, TrajectoryJob, TransferJob
from csdsim._experiments.gmi import GmiJob
from csdsim._experiments.job import Job

Coordinates = tuple[float, ...]

AXES = {
    "bler": ("snr_db",),
    "transfer": ("snr_db", "i_a"),
    "search": ("snr_db", "i_a"),
    "decoder": ("i_a",),
    "trajectory": ("snr_db",),
    "gmi": ("snr_db", "feedback"),
}
"""Each role that a curve can have, and the coordinates of its points."""


@dataclass(frozen=True)
class CurvePlan:
    role: str
    label: str
    identity: dict[str, Any]
    points: Sequence[Coordinates]
    job: Callable[..., Job]
    """Takes a point's coordinates."""
    chunk_blocks: int
    max_blocks: int
    block_errors: int | None = None
    skip_after_no_errors: bool = False


def plan_curves(setup: Setup) -> list[CurvePlan]:
    return {"run": _bler_curves, "exit": _exit_curves, "gmi": _gmi_curves}[setup.kind](setup)


def _bler_curves(setup: Setup) -> list[CurvePlan]:
    link, stop = setup.link, setup.config.stop
    assert link is not None
    return [
        CurvePlan(
            "bler",
            entry.label,
            entry.identity,
            list(product(entry.snr_db)),
            partial(BlerJob, link, entry.settings),
            link.chunk_blocks,
            stop.max_blocks,
            stop.block_errors,
            stop.skip_after_no_errors,
        )
        for entry in setup.entries
    ]


def transfer_curve(setup: Setup, entry: Entry, role: str, snr_db: Sequence[float]) -> CurvePlan:
    link, section = setup.link, setup.config.exit
    assert link is not None
    points, job = list(product(snr_db, section.i_a)), partial(TransferJob, link, entry.settings)
    return CurvePlan(role, entry.label, entry.identity, points, job, link.chunk_blocks, section.blocks)


def _exit_curves(setup: Setup) -> list[CurvePlan]:
    link, section = setup.link, setup.config.exit
    assert link is not None
    size = link.chunk_blocks, section.blocks
    curves = [transfer_curve(setup, entry, "transfer", entry.snr_db) for entry in setup.entries]
    # A decoder's curve is steep, so it needs a finer grid than the demodulators' do.
    i_a = section.decoder_i_a or sorted({*section.i_a, *(step / 50 for step in range(51))})
    curves.append(CurvePlan("decoder", "decoder", {}, list(product(i_a)), partial(DecoderJob, link), *size))
    for entry in setup.entries if section.trajectories else []:
        job = partial(TrajectoryJob, link, entry.settings)
        curves.append(
            CurvePlan("trajectory", entry.label, entry.identity, list(product(entry.snr_db)), job, *size)
        )
    return curves


def _gmi_curves(setup: Setup) -> list[CurvePlan]:
    channel, section = setup.channel, setup.config.gmi
    size = 64 if isinstance(channel, IsiChannel) else 1024, section.channels if channel.fading else 1
    every_snr = sorted({snr for entry in setup.entries for snr in entry.snr_db})
    curves = [("capacity", {"type": "capacity"}, None, every_snr)]
    return [
        CurvePlan(
            "gmi",
            label,
            identity,
            list(product(snr_db, section.feedback)),
            partial(GmiJob, channel, settings),
            *size,
        )
        for label, identity, settings, snr_db in [
            *curves,
            *((entry.label, entry.identity, entry.settings, entry.snr_db) for entry in setup.entries),
        ]
    ]
