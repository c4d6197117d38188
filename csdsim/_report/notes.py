"""What a reader of the numbers should know."""

from csdsim._campaign.revisions import is_outdated
from csdsim._experiments.registry import experiment
from csdsim._results.record import UNFINISHED, Curve, Record


def caveats(record: Record) -> list[str]:
    notes = []
    for curve in record.curves:
        notes += _skipped(curve)
        if count := curve.total("unconverged"):
            notes.append(
                f"{curve.label}: {count:,} designs did not converge. The best that each had found was used."
            )
    for label in dict.fromkeys(curve.label for curve in record.curves if is_outdated(curve)):
        notes.append(
            f"{label}: an earlier csdsim made these counts, with an algorithm that has since been improved. "
            "They are kept, and never added to new ones."
        )
    notes += experiment(record.kind).notes(record)
    if count := sum(
        point.stop_reason == UNFINISHED for curve in record.curves for point in curve.points.values()
    ):
        notes.append(f"{count} of the points are unfinished.")
    if not any(curve.points for curve in record.curves):
        notes.append("no point has been simulated yet.")
    return notes


def _skipped(curve: Curve) -> list[str]:
    reported = dict(curve.sorted_points())
    never = [snr for snr in curve.skipped_snr_db if (snr,) not in curve.points]
    partly = sorted(
        at[0]
        for at, point in curve.points.items()
        if at not in reported or len(reported[at].by_seed) < len(point.by_seed)
    )
    notes = []
    if never:
        notes.append(
            f"{curve.label}: skipped {_listed(never)} dB, since a lower SNR had no errors. "
            "`stop.skip_after_no_errors: false` runs them."
        )
    if partly:
        notes.append(
            f"{curve.label}: counts at {_listed(partly)} dB are withheld. Some seeds skipped these SNRs for "
            "want of errors, so the rest would overstate the BLER. Resume every part with "
            "`--set stop.skip_after_no_errors=false`, and merge again."
        )
    return notes


def _listed(snr_db: list[float]) -> str:
    return ", ".join(f"{snr:g}" for snr in snr_db)
