"""A set-up in words: a plot's title, and what `check` prints."""

import math
import time
from typing import Any

from csdsim._campaign.worker import tune_process
from csdsim._channels import NAMED_TAPS
from csdsim._config.setup import Entry, Setup
from csdsim._experiments.plan import CurvePlan, plan_curves
from csdsim._link import Chunk, Link
from csdsim._receiver.bcjr import Bcjr
from csdsim._receiver.settings import make_bcjr

_LONGEST_PROBE_BRANCHES = 1e7
_SECONDS_PER_BRANCH = 1e-9


def link_title(link: dict[str, Any]) -> str:
    parts = [_channel_name(link["channel"])]
    if "code" in link:
        parts += [link["modulation"].upper(), _code_name(link["code"])]
    return ", ".join(parts)


def _channel_name(channel: dict[str, Any]) -> str:
    if "taps" in channel:
        names = [name for name, taps in NAMED_TAPS.items() if list(taps) == channel["taps"]]
        return names[0].title().replace("Epr", "EPR") if names else f"{len(channel['taps'])}-tap ISI"
    if "profile_db" in channel:
        return f"{len(channel['profile_db'])}-tap Rayleigh ISI"
    if "matrix" in channel:
        return f"fixed {len(channel['matrix'])}x{len(channel['matrix'][0])} MIMO"
    return f"{channel['rx']}x{channel['tx']} Rayleigh MIMO" if "rx" in channel else "AWGN"


def _code_name(code: dict[str, Any]) -> str:
    bits = code["payload_bits"]
    if code["type"] == "turbo":
        return (
            f"({bits}, {code['coded_bits']}) turbo code" if "coded_bits" in code else f"{bits}-bit turbo code"
        )
    return f"{code['generators']} code, {bits} bits" if "generators" in code else f"{bits} uncoded bits"


def describe(setup: Setup) -> list[str]:
    lines = [f"{link_title(setup.identity)}; seed {setup.config.seed}"]
    if link := setup.link:
        code, rate = link.code, link.payload_bits_per_use
        lines.append(
            f"rate {code.payload_bits}/{code.coded_bits} = {code.payload_bits / code.coded_bits:.4f}; "
            f"{rate:.4g} payload bits per channel use, "
            f"so Eb/N0 = SNR {-10 * math.log10(rate) + 0.0:+.2f} dB; "
            f"global iterations: {link.global_iterations}"
        )
    width = max(len(entry.label) for entry in setup.entries)
    for entry in setup.entries:
        snr_db, trellis = entry.snr_db, f"memory {entry.settings.memory}"
        if link:
            bcjr = _bcjr(link, entry)
            trellis += (
                f", {'2 x ' * (bcjr.rails == 2)}{bcjr.states:,} states" * (bcjr.states > 1) or ", 1 state"
            )
            trellis += f", {bcjr.working_bytes / 2**20:,.0f} MiB" * (bcjr.working_bytes > 1 << 20)
        grid = (
            f"{len(snr_db)} SNRs from {snr_db[0]:.4g} to {snr_db[-1]:.4g}"
            if snr_db[1:]
            else f"SNR {snr_db[0]:.4g}"
        )
        lines.append(f"  {entry.label:{width}}  {trellis}; {grid} dB")
    return lines


def time_estimate(setup: Setup, workers: int) -> str:
    tune_process()
    seconds = sum(
        _seconds_per_block(setup, plan) * plan.max_blocks * len(plan.points) for plan in plan_curves(setup)
    )
    seconds /= workers
    unit, size = next(
        ((u, s) for u, s in (("days", 86400), ("hours", 3600), ("minutes", 60)) if seconds > 2 * s), ("s", 1)
    )
    stops = " Points that stop early or are skipped take less." * (setup.kind == "run")
    return (
        f"time estimate for `{setup.kind}`: about {math.ceil(seconds / size):,} {unit} on {workers} cores, "
        f"if every point runs to its cap.{stops}"
    )


def _bcjr(link: Link, entry: Entry) -> Bcjr:
    return make_bcjr(link.channel, link.modulation, entry.settings.memory, link.symbols)


def _seconds_per_block(setup: Setup, plan: CurvePlan) -> float:
    """Time a few blocks at the middle point, unless even those would take long."""
    entry = next((entry for entry in setup.entries if entry.label == plan.label), None)
    if setup.link and entry:
        bcjr, passes = _bcjr(setup.link, entry), (entry.settings.passes or 1) * setup.link.global_iterations
        branches = bcjr.rails * bcjr.states * len(bcjr.points) * setup.link.symbols * passes
        if branches > _LONGEST_PROBE_BRANCHES:
            return branches * _SECONDS_PER_BRANCH
    job = plan.job(*plan.points[len(plan.points) // 2])
    for size in (8, 64, 64):  # the last run finds imports done and designs in the table
        blocks, started = min(size, plan.chunk_blocks, plan.max_blocks), time.perf_counter()
        job(Chunk(setup.config.seed, 0, 0, blocks))
        if (seconds := time.perf_counter() - started) > 2:
            break
    return seconds / blocks
