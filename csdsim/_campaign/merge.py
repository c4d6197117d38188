"""Joins results of one link."""

import copy
from collections.abc import Sequence
from pathlib import Path

from csdsim._campaign import store
from csdsim._errors import InputError
from csdsim._results.files import exclusive
from csdsim._results.record import Curve, Point, Record, first_difference


def merge_files(paths: Sequence[Path], output: Path, overwrite: bool) -> Record:
    if not paths:
        raise InputError("merge needs at least one result file.")
    with exclusive(output):
        records = [store.load(path) for path in paths]
        if output.exists() and not overwrite and not any(output.samefile(path) for path in paths):
            raise InputError(f"{output} exists. List it as an input to keep its counts, or give --overwrite.")
        merged = records[0]
        for path, record in zip(paths[1:], records[1:], strict=True):
            if conflict := _conflict(merged, record):
                raise InputError(f"cannot merge {path} into {paths[0]}: {conflict}.")
            _absorb(merged, record)
        store.save(merged, output)
    return merged


def _conflict(merged: Record, record: Record) -> str | None:
    if record.kind != merged.kind:
        return f"one is from `{merged.kind}` and the other from `{record.kind}`"
    if difference := first_difference(merged.link, record.link):
        return f"they are of different links, since {difference}"
    for curve in record.curves:
        twin = merged.find(curve.role, curve.label)
        if twin and (difference := first_difference(twin.identity, curve.identity)):
            return f"the label {curve.label!r} names different demodulators, since {difference}"
    return None


def _absorb(merged: Record, record: Record) -> None:
    merged.seeds = sorted({*merged.seeds, *record.seeds})
    merged.versions |= record.versions
    merged.instruction_sets |= record.instruction_sets
    for curve in record.curves:
        twin = merged.find(curve.role, curve.label)
        if twin is None:
            merged.curves.append(twin := Curve(curve.role, curve.label, curve.identity))
        for at, point in curve.points.items():
            twin.points[at] = _joined(twin.points[at], point) if at in twin.points else copy.copy(point)
        skipped = {*twin.skipped_snr_db, *curve.skipped_snr_db}
        twin.skipped_snr_db = sorted(snr_db for snr_db in skipped if (snr_db,) not in twin.points)


def _joined(first: Point, second: Point) -> Point:
    """Of two tallies from one seed, the longer holds every block of the shorter."""
    by_seed = dict(first.by_seed)
    for seed, tally in second.by_seed.items():
        if seed not in by_seed or tally.blocks > by_seed[seed].blocks:
            by_seed[seed] = tally
    longer = max(first, second, key=lambda point: point.total.blocks)
    return Point(by_seed, "merged" if len(by_seed) > 1 else longer.stop_reason)
