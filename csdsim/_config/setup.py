"""Checks a config as a whole, and builds the objects that it describes."""

import math
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import yaml

from csdsim._channels.base import Channel
from csdsim._config.schema import Config, LinkSections
from csdsim._errors import KeyProblem
from csdsim._experiments.base import Entry, Setup
from csdsim._experiments.registry import EXPERIMENTS, USUAL, experiment
from csdsim._keys.document import Document, open_document
from csdsim._keys.section import Place, SweptSection, validate
from csdsim._link import Link
from csdsim._modulation import MODULATIONS
from csdsim._receiver.base import Target

ConfigSource = str | os.PathLike[str] | Mapping[str, Any]

MAX_POINTS = 100_000
MAX_BLOCK_SAMPLES = 1 << 22


def load_setup(source: ConfigSource, kind: str | None, overrides: Sequence[str] = ()) -> Setup[Any]:
    """With no `kind`, take the command that the config's sections suggest."""
    top = Place(open_document(source, overrides))
    config = validate(top.document, Config.model_validate)
    kind = kind or _likely_kind(config)
    chosen = experiment(kind)
    with top.at("channel") as place:
        channel = config.channel.build(place)
    with top.at():
        link = _build_link(config, channel, top) if chosen.needs_link else None
        identity: dict[str, Any] = {"channel": channel.identity}
        if link is not None:
            identity |= {
                "modulation": config.modulation,
                "code": link.code.identity,
                "receiver": {"global_iterations": link.global_iterations},
            }
            # A key at its default is left out, so that a link is the same one as before the key existed.
            identity["receiver"] |= {"keep_decoder_state": True} if link.keeps_state else {}
            identity |= {} if link.interleaved else {"interleaver": "none"}
        entries = _build_entries(kind, config, channel, link, top)
        section = getattr(config, chosen.key)
        setup = Setup(kind, chosen, section, config.seed, channel, link, entries, identity, top.notices)
        chosen.check(setup)
        main = next(iter(chosen.roles))
        asked = [plan for plan in setup.plan() if plan.role == main and plan.label != chosen.reserved_label]
        if (points := sum(len(plan.points) for plan in asked)) > MAX_POINTS:
            raise KeyProblem(
                "snr_db", f"{points:,} points pass the limit of {MAX_POINTS:,}. Use coarser grids."
            )
    return setup


def resolved_text(setup: Setup[Any]) -> str:
    """A config that runs the same thing, with the defaults and any channel file written out."""
    demodulators = [
        {key: value for key, value in entry.identity.items() if not key.endswith(("_sha256", "revision"))}
        | {"label": entry.label, "snr_db": list(entry.snr_db)}
        for entry in setup.entries
    ]
    own = {setup.experiment.key: setup.section.model_dump(exclude_none=True)}
    whole: dict[str, Any] = {"seed": setup.seed, **setup.identity, "demodulators": demodulators, **own}
    if setup.link is not None:
        whole["code"] = setup.link.code.identity | setup.link.code.source
    return yaml.safe_dump(whole, sort_keys=False, default_flow_style=None, allow_unicode=True, width=100)


def _likely_kind(config: LinkSections) -> str:
    """The first experiment whose section is given, and which has a code if and only if it needs one."""
    suited = (kind for kind in EXPERIMENTS if experiment(kind).needs_link == (config.code is not None))
    return next((kind for kind in suited if experiment(kind).key in config.model_fields_set), USUAL)


def _build_link(config: LinkSections, channel: Channel, top: Place) -> Link:
    if config.modulation is None:
        raise KeyProblem("modulation", f"this key is missing. Add one of: {', '.join(MODULATIONS)}.")
    if config.code is None:
        raise KeyProblem("code", "this key is missing. Add one, such as {type: turbo, payload_bits: 1064}.")
    with top.at("code") as place:
        modulation, receiver = MODULATIONS[config.modulation], config.receiver
        code = config.code.build(place, modulation.bits)
        link = Link(
            code,
            modulation,
            channel,
            receiver.global_iterations,
            interleaved=config.interleaver == "random",
            keeps_state=receiver.keep_decoder_state and code.state_size > 0,
        )
        if link.samples > MAX_BLOCK_SAMPLES:
            raise KeyProblem(
                "payload_bits",
                f"a block of {link.samples:,} samples passes the limit of {MAX_BLOCK_SAMPLES:,}. Shorten it.",
            )
    if receiver.keep_decoder_state and not link.keeps_state:
        with top.at("receiver") as place:
            place.note("keep_decoder_state", "no effect, since this decoder does not iterate.")
    return link


def _build_entries(
    kind: str, config: LinkSections, channel: Channel, link: Link | None, top: Place
) -> list[Entry]:
    target = Target(channel, link.modulation, link.symbols, link.footprint) if link else Target(channel)
    document, built = top.document, []
    for index, section in enumerate(config.demodulators):
        with top.at("demodulators", index) as place:
            built.append(section.build(target, place))
    labels = _labels(kind, config, [demodulator.identity for demodulator in built], document)
    reasons = [experiment(kind).leaves_out(demodulator) for demodulator in built]
    entries = []
    for index, (section, demodulator) in enumerate(zip(config.demodulators, built, strict=True)):
        if reasons[index]:
            message = f"{section.type} {reasons[index]}."
            if all(reasons):
                raise document.error(("demodulators", index, "type"), f"{message} List another demodulator.")
            top.notices.append(document.describe(("demodulators", index), f"{message} It is left out."))
            continue
        swept = section if section.snr_db or section.ebn0_db else config
        if swept is section and {("snr_db",), ("ebn0_db",)} & set(document.overridden):
            top.notices.append(
                f"{labels[index]} keeps its own grid, under demodulators.{index}, despite --set."
            )
        entries.append(Entry(labels[index], demodulator, _snr_grid(swept, link, document)))
    return entries


def _labels(
    kind: str, config: LinkSections, identities: list[dict[str, Any]], document: Document
) -> list[str]:
    """A missing label is the type, with whichever options tell it from other unlabelled ones."""
    unlabelled = [
        i for i, section in zip(identities, config.demodulators, strict=True) if section.label is None
    ]
    labels: list[str] = []
    for index, (section, identity) in enumerate(zip(config.demodulators, identities, strict=True)):
        peers = [other for other in unlabelled if other["type"] == identity["type"]]
        shared = Counter(item for other in peers for item in other.items())
        given = {
            key for each in config.demodulators if each.type == section.type for key in each.model_fields_set
        }
        options = [
            f"{key}={value}"
            for key, value in identity.items()
            if shared[key, value] < len(peers) and key not in section.chosen_keys - given
        ]
        label = section.label or " ".join([identity["type"].rpartition(":")[2], *options])
        if label in labels:
            message = (
                f"duplicate label {label!r}, which demodulators.{labels.index(label)} has. Give each its own."
            )
            raise document.error(("demodulators", index, "label"), message)
        if label == experiment(kind).reserved_label:
            raise document.error(
                ("demodulators", index, "label"), f"`{kind}` has a curve of that name. Choose another."
            )
        labels.append(label)
    return labels


def _snr_grid(section: SweptSection, link: Link | None, document: Document) -> list[float]:
    if section.snr_db:
        return section.snr_db
    if not section.ebn0_db:
        raise document.error(
            ("snr_db",), "this key is missing. Add a grid, such as `snr_db: 8:0.5:12`, or ebn0_db."
        )
    if link is None:
        raise document.error(("ebn0_db",), "the GMI involves no code, so it has no Eb. Use snr_db.")
    return [round(ebn0 + 10 * math.log10(link.payload_bits_per_use), 9) for ebn0 in section.ebn0_db]
