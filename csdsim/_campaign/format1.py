"""Supplies what a file of format 1 did not record."""

from typing import Any

import yaml

from csdsim._results.record import Curve, Record


def upgrade(record: Record, skipped_snr_db: list[list[float]]) -> None:
    _trim_zero_taps(record.link["channel"])
    skips = yaml.safe_load(record.config).get("stop", {}).get("skip_after_no_errors", False)
    for curve, skipped in zip(record.curves, skipped_snr_db, strict=True):
        curve.skipped = {seed: set(skipped) for seed in record.seeds}
        if skips or skipped:
            for seed in record.seeds:
                _infer_selection(curve, seed)


def _infer_selection(curve: Curve, seed: int) -> None:
    """A merge forgot who had skipped what. A seed with no errors at one SNR skipped those after it."""
    last = None
    for at, point in sorted(curve.points.items(), key=lambda item: item[0]):
        if seed in point.by_seed:
            if last is not None:
                point.conditional.add(seed)
            last = point.by_seed[seed]
        elif last is not None and not last.sums["block_errors"][-1]:
            curve.skipped[seed].add(at[0])


def _trim_zero_taps(channel: dict[str, Any]) -> None:
    taps = channel.get("taps", [1])
    used = [index for index, tap in enumerate(taps) if complex(tap)]
    zeros = [used[0], len(taps) - 1 - used[-1]]
    if any(zeros):
        channel.update(taps=taps[used[0] : used[-1] + 1], zero_taps=zeros)
