"""The top level of a config. Each code, channel, demodulator and experiment brings its own section."""

import math
from itertools import product
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PlainValidator, create_model, model_validator

from csdsim._arrays import LLR_CLIP
from csdsim._channels.base import MAX_TX, ChannelSection
from csdsim._channels.registry import CHANNELS
from csdsim._codes.base import CodeSection
from csdsim._codes.registry import CODES
from csdsim._config.constellation import PointsSection, parse_modulation
from csdsim._config.harq import HarqSection
from csdsim._errors import KeyProblem
from csdsim._experiments.registry import EXPERIMENTS, experiment
from csdsim._link.quantiser import MAX_LLR_BITS
from csdsim._parsing.section import Flag, Section, SweptSection, list_of, number, one_of, whole
from csdsim._receiver.base import DemodulatorSection
from csdsim._receiver.registry import DEMODULATORS
from csdsim._waveforms.base import WaveformSection
from csdsim._waveforms.pilots import PilotsKey
from csdsim._waveforms.registry import WAVEFORMS

MAX_DEMODULATORS = 100
_NEVER_SWEPT = ("snr_db", "ebn0_db", "label")


def _demodulator_list(value: Any) -> list[Any]:
    items = value if isinstance(value, list) else [value]
    if not 1 <= len(items) <= MAX_DEMODULATORS:
        raise ValueError(f"list 1 to {MAX_DEMODULATORS} demodulators, such as `- {{type: map}}`.")
    return items


def _combinations(entry: Any) -> list[DemodulatorSection]:
    """One demodulator for each combination of the options that are given as lists."""
    options = entry.items() if isinstance(entry, dict) else ()
    lists = {key: value for key, value in options if isinstance(value, list) and key not in _NEVER_SWEPT}
    if not lists:
        return [DEMODULATORS.parse(entry)]
    if not 1 <= math.prod(map(len, lists.values())) <= MAX_DEMODULATORS:
        raise KeyProblem(next(iter(lists)), f"its lists must make 1 to {MAX_DEMODULATORS} demodulators.")
    sections = []
    for chosen in (dict(zip(lists, values, strict=True)) for values in product(*lists.values())):
        if isinstance(entry.get("label"), str):
            chosen["label"] = " ".join([entry["label"], *(f"{key}={value}" for key, value in chosen.items())])
        sections.append(DEMODULATORS.parse(entry | chosen))
    return sections


class ReceiverSection(Section):
    global_iterations: Annotated[int, whole(1, 100)] = 3
    keep_decoder_state: Flag = False
    llr_bits: Annotated[int | None, whole(1, MAX_LLR_BITS)] = None
    llr_step: Annotated[float | None, number(1e-4, LLR_CLIP)] = None

    @model_validator(mode="after")
    def _step_has_bits(self) -> Self:
        if self.llr_step is not None and self.llr_bits is None:
            raise KeyProblem(
                "llr_step", "it is the step of a word of llr_bits. Add that key, or remove this."
            )
        return self


class LinkSections(SweptSection):
    seed: Annotated[int, whole(0, 2**63 - 1)] = 1
    channel: Annotated[ChannelSection, PlainValidator(CHANNELS.parse)]
    modulation: Annotated[str | PointsSection | None, PlainValidator(parse_modulation)] = None
    waveform: Annotated[WaveformSection, PlainValidator(WAVEFORMS.parse)] = WAVEFORMS.parse("single-carrier")
    pilots: PilotsKey = 0
    code: Annotated[CodeSection | None, PlainValidator(CODES.parse)] = None
    interleaver: Annotated[str | None, one_of("random", "none")] = None
    """By default the code's choice."""
    precoding: Flag = False
    users: Annotated[int, whole(1, MAX_TX)] = 1
    user_gains_db: Annotated[list[float] | None, list_of(number(-40, 40), MAX_TX)] = None
    harq: HarqSection = HarqSection()
    """It counts only if it is given."""
    receiver: ReceiverSection = ReceiverSection()
    demodulators: Annotated[
        list[Annotated[list[DemodulatorSection], PlainValidator(_combinations)]],
        BeforeValidator(_demodulator_list),
    ]


_OWN_SECTIONS: dict[str, Any] = {
    each.key: (each.section, each.section()) for each in map(experiment, EXPERIMENTS)
}
Config: type[LinkSections] = create_model("Config", __base__=LinkSections, **_OWN_SECTIONS)
