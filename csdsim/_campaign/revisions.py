"""Keeps the counts of a demodulator whose algorithm has since changed apart from new ones."""

from csdsim._receiver.registry import DEMODULATORS
from csdsim._results.record import Curve, Record

_MARK = " (earlier algorithm)"


def is_outdated(curve: Curve) -> bool:
    section = DEMODULATORS.sections.get(curve.identity.get("type", ""))
    return section is not None and curve.identity.get("revision", 1) < section.revision


def set_aside(record: Record) -> None:
    """Free their labels for the present algorithm."""
    for curve in filter(is_outdated, record.curves):
        curve.label = curve.label.removesuffix(_MARK) + _MARK


def is_set_aside(curve: Curve) -> bool:
    return curve.label.endswith(_MARK)
