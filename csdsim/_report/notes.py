"""What a reader of the numbers should know."""

from csdsim._experiments.registry import experiment
from csdsim._results.record import UNFINISHED, Record


def caveats(record: Record) -> list[str]:
    notes = []
    for curve in record.curves:
        if skipped := curve.skipped_snr_db:
            notes.append(
                f"{curve.label}: skipped {', '.join(f'{snr:g}' for snr in skipped)} dB, "
                f"since a lower SNR had no "
                "errors. `stop.skip_after_no_errors: false` runs them."
            )
        if count := curve.total("unconverged"):
            notes.append(
                f"{curve.label}: {count:,} designs did not converge. The best that each had found was used."
            )
    notes += experiment(record.kind).notes(record)
    if count := sum(
        point.stop_reason == UNFINISHED for curve in record.curves for point in curve.points.values()
    ):
        notes.append(f"{count} of the points are unfinished.")
    if not any(curve.points for curve in record.curves):
        notes.append("no point has been simulated yet.")
    return notes
