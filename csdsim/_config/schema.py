"""The top level of a config. Each code, channel, demodulator and experiment brings its own section."""

from typing import Annotated, Any

from pydantic import BeforeValidator, PlainValidator, create_model

from csdsim._channels.base import ChannelSection
from csdsim._channels.registry import CHANNELS
from csdsim._codes.base import CodeSection
from csdsim._codes.registry import CODES
from csdsim._experiments.registry import EXPERIMENTS, experiment
from csdsim._keys.section import Flag, Section, SweptSection, one_of, whole
from csdsim._modulation import MODULATIONS
from csdsim._receiver.base import DemodulatorSection
from csdsim._receiver.registry import DEMODULATORS

MAX_DEMODULATORS = 100


def _demodulator_list(value: Any) -> list[Any]:
    items = value if isinstance(value, list) else [value]
    if not 1 <= len(items) <= MAX_DEMODULATORS:
        raise ValueError(f"list 1 to {MAX_DEMODULATORS} demodulators, such as `- {{type: map}}`.")
    return items


class ReceiverSection(Section):
    global_iterations: Annotated[int, whole(1, 100)] = 3
    keep_decoder_state: Flag = False


class LinkSections(SweptSection):
    seed: Annotated[int, whole(0, 2**63 - 1)] = 1
    channel: Annotated[ChannelSection, PlainValidator(CHANNELS.parse)]
    modulation: Annotated[
        str | None, one_of(*MODULATIONS, psk8="8psk", qam16="16qam", qam64="64qam", **{"4qam": "qpsk"})
    ] = None
    code: Annotated[CodeSection | None, PlainValidator(CODES.parse)] = None
    interleaver: Annotated[str, one_of("random", "none")] = "random"
    receiver: ReceiverSection = ReceiverSection()
    demodulators: Annotated[
        list[Annotated[DemodulatorSection, PlainValidator(DEMODULATORS.parse)]],
        BeforeValidator(_demodulator_list),
    ]


_OWN_SECTIONS: dict[str, Any] = {
    each.key: (each.section, each.section()) for each in map(experiment, EXPERIMENTS)
}
Config: type[LinkSections] = create_model("Config", __base__=LinkSections, **_OWN_SECTIONS)
