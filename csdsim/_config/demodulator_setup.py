"""Turns one entry of `demodulators` into settings for a given channel."""

from pathlib import Path
from typing import Any

from csdsim._channels import Channel, IsiChannel
from csdsim._config.schema import MAX_MEMORY, DemodulatorSection, KeyProblem
from csdsim._config.user_design import UserDesign
from csdsim._design.registry import METHODS, Method
from csdsim._errors import InputError
from csdsim._modulation import Modulation
from csdsim._receiver.settings import Settings, make_bcjr
from csdsim._trellis_size import MEMORY_LIMIT


def build_settings(
    section: DemodulatorSection, channel: Channel, folder: Path, modulation: Modulation | None, symbols: int
) -> tuple[Settings, dict[str, Any]]:
    """The settings, and the keys that define this demodulator with their defaults filled in.

    With no modulation the inputs are Gaussian, and there is no trellis to check.
    """
    identity: dict[str, Any] = {"type": section.type}
    if section.type in METHODS:
        method = METHODS[section.type]
    else:
        try:
            design = UserDesign.find(section.type, folder)
        except InputError as error:
            raise KeyProblem("type", str(error)) from None
        method, identity["source_sha256"] = Method(design), design.fingerprint
    memory = _memory(section, method, channel)
    _check_against_channel(section, memory, channel)
    ic_gap = None
    if "ic_gap" in method.options and section.ic_shape != "a":
        ic_gap = section.ic_gap if section.ic_gap is not None else 0 if section.ic_shape == "b" else memory
    iterates = "passes" in method.options
    settings = Settings(
        method,
        memory,
        ic_gap=ic_gap,
        shape_a=section.ic_shape == "a",
        half_length=section.filter_half_length,
        passes=section.passes if iterates else None,
        step=section.step,
        posterior_feedback=section.feedback == "posterior",
        best_order=section.ordering == "best",
        freeze_above=section.freeze_above,
    )
    _check_rank(settings, channel, modulation is not None and modulation.is_real)
    if modulation is not None:
        _check_trellis(settings, channel, modulation, symbols)
    identity |= {
        "memory": memory if method.memory == "chosen" else None,
        "ic_gap": ic_gap,
        "ic_shape": "a" if settings.shape_a else None,
        "filter_half_length": settings.half_length,
        "passes": settings.passes,
        "step": settings.step if iterates else None,
        "feedback": "posterior" if settings.posterior_feedback else None,
        "ordering": "best" if settings.best_order else None,
        "freeze_above": settings.freeze_above,
    }
    return settings, {key: value for key, value in identity.items() if value is not None}


def idle_options(section: DemodulatorSection, settings: Settings) -> list[tuple[str, str]]:
    """Keys that are allowed but change nothing here, each with the reason."""
    idle = []
    if section.filter_half_length and section.type in ("map", "tmf", "ep"):
        idle.append(("filter_half_length", "it has no filter to cut"))
    if not settings.method.cancels and settings.posterior_feedback:
        idle.append(("feedback", "it cancels nothing"))
    if not settings.method.cancels and settings.freeze_above is not None:
        idle.append(("freeze_above", "its design never changes"))
    return idle


def _memory(section: DemodulatorSection, method: Method, channel: Channel) -> int:
    if method.memory == "chosen":
        if section.memory is None:
            raise KeyProblem(
                "memory", f"{section.type} needs a trellis memory. Add one, such as `memory: 2`."
            )
        return section.memory
    fixed = channel.full_memory if method.memory == "full" else 0
    if section.memory not in (None, fixed):
        raise KeyProblem(
            "memory", f"{section.type} has memory {fixed} here. Remove the key, or use method-3."
        )
    return fixed


def _check_against_channel(section: DemodulatorSection, memory: int, channel: Channel) -> None:
    if isinstance(channel, IsiChannel):
        if section.ic_shape == "a":
            raise KeyProblem("ic_shape", "shape a is defined for MIMO channels only. Use ic_gap.")
        if section.ordering == "best":
            raise KeyProblem("ordering", "only a MIMO channel has columns to order. Remove the key.")
        least = max(section.ic_gap or 0, memory if section.type != "map" else 0) + 1
        if (section.filter_half_length or least) < least:
            raise KeyProblem("filter_half_length", f"it must exceed memory and ic_gap. Use {least} or more.")
        return
    if section.filter_half_length is not None:
        raise KeyProblem("filter_half_length", "only an ISI channel has filters to cut. Remove the key.")
    if memory > channel.full_memory:
        raise KeyProblem(
            "memory",
            f"{memory} is more than {channel.streams} transmit antennas can use. "
            f"Use {channel.full_memory} or less.",
        )


def _check_rank(settings: Settings, channel: Channel, real_symbols: bool) -> None:
    if settings.method.needs_full_rank and (defect := channel.rank_defect(real_symbols)):
        raise KeyProblem(
            "type",
            f"ezf inverts H'H, and this channel is rank-deficient: {defect}. Use static, its MMSE form.",
        )


def _check_trellis(settings: Settings, channel: Channel, modulation: Modulation, symbols: int) -> None:
    def fits(memory: int) -> bool:
        return make_bcjr(channel, modulation, memory, symbols).working_bytes <= MEMORY_LIMIT

    if fits(settings.memory):
        return
    bcjr = make_bcjr(channel, modulation, settings.memory, symbols)
    largest = max(filter(fits, range(min(settings.memory, MAX_MEMORY))), default=0)
    chosen = settings.method.memory == "chosen"
    size = (
        f" = {bcjr.states:,} states and needs {bcjr.working_bytes / 2**30:,.1f} GiB"
        if bcjr.states < 1e20
        else " states"
    )
    raise KeyProblem(
        "memory" if chosen else "type",
        f"the trellis is too large: memory {settings.memory} has "
        f"{len(bcjr.points)}^{bcjr.depth}{size}, and the "
        f"limit is {MEMORY_LIMIT >> 30} GiB a worker. The largest memory that fits is {largest}"
        + ("." if chosen else f": use a shortening demodulator, such as {{type: ep, memory: {largest}}}."),
    )
