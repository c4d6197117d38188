"""Notes on a link that will run, but whose result could mislead."""

import numpy as np

from csdsim._channels.base import Channel
from csdsim._channels.rayleigh_keys import RayleighKeys
from csdsim._codes.uncoded import Uncoded
from csdsim._config.filter_loss import gmi_around_cut
from csdsim._config.schema import LinkSections
from csdsim._experiments.base import Entry, noise_density
from csdsim._link.chain import Link
from csdsim._parsing.section import KeyLocation
from csdsim._receiver.base import Demodulator

_DRAWS_AN_UNKNOWN = 10
"""A prior fitted to fewer flatters the estimate by over a tenth."""
_CUT_LOSS = 0.05
_SHAPE_KEYS = ("ic_gap", "ic_shape")
_REDESIGN_KEYS = ("freeze_above", *_SHAPE_KEYS)


def advise_on_link(
    config: LinkSections, link: Link, channel: Channel, entries: list[Entry], top: KeyLocation
) -> None:
    floors = {
        entry.label: link.waveform.error_floor(noise_density(max(entry.snr_db, default=200)))
        or entry.demodulator.error_floor(link.channel)
        for entry in entries
    }
    for reason in filter(None, dict.fromkeys(floors.values())):
        labels = "; ".join(label for label in floors if floors[label] == reason)
        top.note("demodulators", f"since {reason}, these may have an error floor: {labels}.")
    for key, note in link.code.notes(link.interleaved, link.modulation.bits).items():
        top.note(key, note)
    for key, note in config.waveform.idle_keys(channel).items():
        top.note(f"waveform.{key}", note)
    if isinstance(config.channel, RayleighKeys):
        for key, note in config.channel.idle_keys(channel).items():
            top.note(f"channel.{key}", note)


def advise_on_demodulator(
    entry: Entry, given: set[str], channel: Channel, link: Link | None, kind: str, location: KeyLocation
) -> None:
    """`given` are the keys that the config wrote for it."""
    _note_cut(entry, channel, link, location)
    if link is None:
        return
    _note_prior(entry, channel, location)
    for key, reason in _idle_keys(entry.demodulator, given, channel, link, kind).items():
        if key in given:
            location.note(key, f"no effect on {entry.label}, since {reason}.")


def _note_cut(entry: Entry, channel: Channel, link: Link | None, location: KeyLocation) -> None:
    """At the grid's top, or for `auto` where the constellation could be received."""
    settings = entry.demodulator.settings
    if settings is None or settings.options.half_length is None or not settings.method.has_filter:
        return
    if settings.method.needs_full_rank and channel.rank_defect(settings.real_symbols):
        return  # only the channel's estimates have a design
    for snr_db in entry.snr_db[-1:] or range(0, 45, 5):
        whole, cut = gmi_around_cut(settings, channel.model.sample(4)[:4], noise_density(snr_db))
        if link is None or whole >= link.modulation.bits:
            break
    if whole - cut > _CUT_LOSS * abs(whole):
        location.note(
            "filter_half_length",
            f"at {snr_db:g} dB the cut takes the GMI of {entry.label} from {whole:.2f} to {cut:.2f} bits"
            + " for real symbols" * settings.real_symbols
            + (", which `gmi` does not show" if link is None else ", and it may cause an error floor")
            + ". Use more taps, or remove the key.",
        )


def _note_prior(entry: Entry, channel: Channel, location: KeyLocation) -> None:
    cases, structure = channel.model.cases, channel.structure
    if cases is None or entry.demodulator.csi not in ("lmmse", "iterative"):
        return
    distinct = len(np.unique(cases.reshape(len(cases), -1), axis=0))
    needed = _DRAWS_AN_UNKNOWN * -(-structure.coefficients // structure.rx)
    if 1 < distinct < needed:
        location.note(
            "csi",
            f"the prior of {entry.label} is fitted to the very {distinct} draws that it is tested on. They "
            "are too few to stand for a law, so the estimate is too good. "
            f"Give {needed} or more, or use `csi: ls`.",
        )


def _idle_keys(
    demodulator: Demodulator, given: set[str], channel: Channel, link: Link, kind: str
) -> dict[str, str]:
    idle, settings = demodulator.idle_keys(), demodulator.settings
    is_sent_again = link.harq.transmissions > 1  # earlier transmissions then give priors
    if kind == "rates" or (kind == "run" and link.loop.iterations == 1):
        reason = f"{'`rates`' if kind == 'rates' else 'one global iteration'} has no feedback"
        idle |= dict.fromkeys(["feedback", *_REDESIGN_KEYS], reason)
        if demodulator.csi == "iterative" and not (is_sent_again and link.users > 1):
            idle["csi"] = reason
    elif (
        kind == "run"
        and isinstance(link.code, Uncoded)
        and not (demodulator.posterior_feedback or is_sent_again)
    ):
        idle |= dict.fromkeys(_REDESIGN_KEYS, "there is no code to give feedback")
    if channel.structure.full_memory == 0 and link.channel.structure.wraps and demodulator.csi != "ls":
        idle |= dict.fromkeys(["memory", *_SHAPE_KEYS], "no symbol interferes with another")
    if settings and settings.freeze_above == 0:
        idle |= dict.fromkeys(_SHAPE_KEYS, "its design is frozen before there is any feedback")
    if settings and settings.method.is_map_at_full_memory and given.isdisjoint(_SHAPE_KEYS):
        has_its_taps = channel.delays is None and demodulator.csi != "ls"
        if settings.memory >= (channel if has_its_taps else link.channel).structure.full_memory:
            idle |= dict.fromkeys(["feedback", "freeze_above"], "its trellis leaves nothing to cancel")
    return idle
