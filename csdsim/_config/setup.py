"""A config, checked as a whole and built into the objects that it describes."""

import math
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import yaml

from csdsim._channels import Channel
from csdsim._codes.base import Code, Uncoded
from csdsim._codes.convolutional import ConvolutionalCode
from csdsim._codes.turbo import TurboCode
from csdsim._config.channel_setup import build_channel
from csdsim._config.demodulator_setup import build_settings, idle_options
from csdsim._config.document import Document, open_document
from csdsim._config.schema import CODE_KEYS, Config, KeyProblem, SweptSection, validate
from csdsim._errors import InputError
from csdsim._link import Link
from csdsim._modulation import MODULATIONS
from csdsim._receiver.settings import Settings

Kind = Literal["run", "exit", "gmi"]
ConfigSource = str | os.PathLike[str] | Mapping[str, Any]

MAX_POINTS = 100_000
MAX_BLOCK_SAMPLES = 1 << 22
MAX_SINGULAR_GMI_DB = 70
_RESERVED_LABELS = {"exit": "decoder", "gmi": "capacity"}


@dataclass(frozen=True)
class Entry:
    """One of the config's demodulators."""

    label: str
    settings: Settings
    identity: dict[str, Any]
    snr_db: list[float]


@dataclass(frozen=True)
class Setup:
    kind: Kind
    config: Config
    channel: Channel
    link: Link | None
    """None for `gmi`, which involves no bits."""
    entries: list[Entry]
    identity: dict[str, Any]
    """The sections that must agree for two results to be of one link."""
    notices: list[str]

    @property
    def resolved_text(self) -> str:
        """A config that runs the same thing, with the defaults and any channel file written out."""
        demodulators = [
            {key: value for key, value in entry.identity.items() if key != "source_sha256"}
            | {"label": entry.label, "snr_db": list(entry.snr_db)}
            for entry in self.entries
        ]
        section = "stop" if self.kind == "run" else self.kind
        limits = getattr(self.config, section).model_dump(exclude_none=True)
        whole = {"seed": self.config.seed, **self.identity, "demodulators": demodulators, section: limits}
        return yaml.safe_dump(whole, sort_keys=False, default_flow_style=None, allow_unicode=True, width=100)


def load_setup(source: ConfigSource, kind: Kind | None, overrides: Sequence[str] = ()) -> Setup:
    """With no `kind`, take the command that the config's sections suggest."""
    document = open_document(source, overrides)
    config = validate(document, Config)
    kind = kind or _likely_kind(config)
    notices: list[str] = []
    channel, resolved_channel = build_channel(config.channel, document, notices)
    identity: dict[str, Any] = {"channel": resolved_channel}
    link = None
    if kind != "gmi":
        link, sections = _build_link(config, channel, document)
        identity |= sections
    entries = _build_entries(kind, config, channel, link, document, notices)
    highest = max(entry.snr_db[-1] for entry in entries)
    if kind == "gmi" and channel.streams > 1 and highest > MAX_SINGULAR_GMI_DB and channel.rank_defect():
        message = (
            f"on a rank-deficient matrix, rounding spoils the GMI above {MAX_SINGULAR_GMI_DB} dB. Stay below."
        )
        raise document.error(("snr_db",), message)
    per_snr = {"run": 1, "exit": len(config.exit.i_a), "gmi": len(config.gmi.feedback)}[kind]
    if (points := per_snr * sum(len(entry.snr_db) for entry in entries)) > MAX_POINTS:
        raise document.error(
            ("snr_db",), f"{points:,} points pass the limit of {MAX_POINTS:,}. Use coarser grids."
        )
    return Setup(kind, config, channel, link, entries, identity, notices)


def _likely_kind(config: Config) -> Kind:
    given = config.model_fields_set
    if "gmi" in given and "code" not in given:
        return "gmi"
    return "exit" if "exit" in given and "stop" not in given else "run"


def _build_code(config: Config, document: Document) -> tuple[Code, dict[str, Any]]:
    if config.code is None:
        raise document.error(
            ("code",), "this key is missing. Add one, such as {type: turbo, payload_bits: 1064}."
        )
    kind = config.code.type
    arguments = {key: getattr(config.code, key) for key in CODE_KEYS[kind]}
    try:
        code: Code = {"turbo": TurboCode, "convolutional": ConvolutionalCode, "none": Uncoded}[kind](
            **arguments
        )
    except InputError as error:
        key = str(error).split()[0]  # each message starts with its argument's name
        raise document.error(("code", key), str(error)) from None
    if kind == "convolutional":
        arguments["generators"] = [int(f"{int(generator, 8):o}") for generator in arguments["generators"]]
    return code, {"type": kind} | {key: value for key, value in arguments.items() if value is not None}


def _build_link(config: Config, channel: Channel, document: Document) -> tuple[Link, dict[str, Any]]:
    if config.modulation is None:
        raise document.error(("modulation",), f"this key is missing. Add one of: {', '.join(MODULATIONS)}.")
    code, resolved_code = _build_code(config, document)
    link = Link(code, MODULATIONS[config.modulation], channel, config.receiver.global_iterations)
    if link.samples > MAX_BLOCK_SAMPLES:
        message = (
            f"a block of {link.samples:,} samples passes the limit of {MAX_BLOCK_SAMPLES:,}. Shorten it."
        )
        raise document.error(("code", "payload_bits"), message)
    return link, {
        "modulation": config.modulation,
        "code": resolved_code,
        "receiver": config.receiver.model_dump(),
    }


def _build_entries(
    kind: Kind, config: Config, channel: Channel, link: Link | None, document: Document, notices: list[str]
) -> list[Entry]:
    modulation, symbols = (link.modulation, link.symbols) if link else (None, 0)
    built = {}
    for index, section in enumerate(config.demodulators):
        try:
            settings, identity = build_settings(section, channel, document.folder, modulation, symbols)
        except KeyProblem as problem:
            raise document.error(("demodulators", index, problem.key), str(problem)) from None
        for key, reason in idle_options(section, settings):
            notices.append(
                document.describe(("demodulators", index, key), f"no effect on {section.type}: {reason}.")
            )
        built[index] = settings, identity

    labels = _labels(kind, config, [identity for _, identity in built.values()], document)
    entries = []
    for index, (settings, identity) in built.items():
        if kind == "gmi" and not settings.method.has_gmi:
            message = f"{identity['type']} has no GMI, since its I + G may be indefinite."
            if not any(other.method.has_gmi for other, _ in built.values()):
                raise document.error(("demodulators", index, "type"), f"{message} List another demodulator.")
            notices.append(document.describe(("demodulators", index), f"{message} It is left out."))
            continue
        section = config.demodulators[index]
        swept = section if section.snr_db or section.ebn0_db else config
        if swept is section and {("snr_db",), ("ebn0_db",)} & set(document.overridden):
            notices.append(f"{labels[index]} keeps its own grid, under demodulators.{index}, despite --set.")
        entries.append(Entry(labels[index], settings, identity, _snr_grid(swept, link, document)))
    return entries


def _labels(kind: Kind, config: Config, identities: list[dict[str, Any]], document: Document) -> list[str]:
    """A missing label is the type, with whichever options tell it from other unlabelled ones."""
    unlabelled = [
        i for i, section in zip(identities, config.demodulators, strict=True) if section.label is None
    ]
    labels: list[str] = []
    for index, (section, identity) in enumerate(zip(config.demodulators, identities, strict=True)):
        peers = [other for other in unlabelled if other["type"] == identity["type"]]
        shared = Counter(item for other in peers for item in other.items())
        options = [f"{key}={value}" for key, value in identity.items() if shared[key, value] < len(peers)]
        label = section.label or " ".join([identity["type"].rpartition(":")[2], *options])
        if label in labels:
            message = (
                f"duplicate label {label!r}, which demodulators.{labels.index(label)} has. Give each its own."
            )
            raise document.error(("demodulators", index, "label"), message)
        if label == _RESERVED_LABELS.get(kind):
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
