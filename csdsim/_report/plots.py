"""Draws results of any one kind."""

from collections.abc import Sequence
from pathlib import Path

from csdsim._checks import require_count
from csdsim._errors import InputError
from csdsim._experiments.registry import experiment
from csdsim._report.summary import link_title
from csdsim._results.canvas import Series
from csdsim._results.record import Record
from csdsim._results.style import styles


def plot(records: Sequence[tuple[str, Record]], path: Path, iteration: int | None = None) -> None:
    """Draw named records of one kind in one figure. For BLER, `iteration` draws that one alone."""
    kinds = sorted({record.kind for _, record in records})
    if len(kinds) > 1:
        raise InputError(f"results of {' and '.join(kinds)} cannot share a plot. Plot each kind apart.")
    chosen = experiment(kinds[0])
    if iteration is not None:
        if "iteration" not in chosen.table(records[0][1]).columns:
            raise InputError("only a BLER plot has iterations to choose from.")
        require_count(
            "iteration", iteration, 1, min(r.link["receiver"]["global_iterations"] for _, r in records)
        )
    role = next(iter(chosen.roles))
    found = [
        (name, record, curve)
        for name, record in records
        for curve in record.with_role(role)
        if curve.sorted_points()
    ]
    if not found:
        raise InputError("there is nothing to plot: no point has been simulated yet.")
    labels = [curve.label for _, _, curve in found]
    series = [
        Series(
            record, curve, f"{curve.label} ({name})" if labels.count(curve.label) > 1 else curve.label, style
        )
        for (name, record, curve), style in zip(
            found, styles(c.identity["type"] for _, _, c in found), strict=True
        )
    ]
    titles = {link_title(record.link) for _, record in records}
    title = titles.pop() if len(titles) == 1 else ""
    chosen.plot(series, title, path, iteration)
