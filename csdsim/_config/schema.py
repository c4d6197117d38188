"""The keys of a config, and what each may hold. Checks that span sections are in setup.py."""

import unicodedata
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from csdsim._codes.base import MAX_BLOCK_BITS
from csdsim._config import values
from csdsim._config.document import Document
from csdsim._design.registry import METHODS
from csdsim._errors import InputError
from csdsim._modulation import MODULATIONS

MAX_TAPS = 512
MAX_RX = 256
MAX_TX = 32
MAX_MEMORY = 64
MAX_BLOCKS = 10**12
MAX_DEMODULATORS = 100
SNR_RANGE = (-100.0, 120.0)


class KeyProblem(ValueError):
    """A problem with one key of the section being checked."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def _whole(low: int, high: int) -> BeforeValidator:
    return BeforeValidator(lambda value: values.whole_number(value, low, high))


def _number(low: float, high: float) -> BeforeValidator:
    return BeforeValidator(lambda value: values.number(value, low, high))


def _grid(low: float, high: float) -> BeforeValidator:
    return BeforeValidator(lambda value: values.grid(value, low, high))


def _one_of(*names: str, **aliases: str) -> BeforeValidator:
    return BeforeValidator(lambda value: values.choice(value, names, aliases))


def _demodulator_type(value: Any) -> str:
    if isinstance(value, str) and ":" in value:
        return value
    roman = {"methodi": "method-1", "methodii": "method-2", "methodiii": "method-3"}
    try:
        return values.choice(value, METHODS, roman)
    except ValueError as error:
        raise ValueError(f"{error} For your own design, write file.py:function.") from None


def _label(value: Any) -> str:
    if not isinstance(value, str) or not 0 < len(value.strip()) <= 200:
        raise ValueError("a label must be text of 1 to 200 characters. Put it in quotes.")
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in value):
        raise ValueError("a label must be one line, with no control characters. Use single quotes.")
    return unicodedata.normalize("NFC", value)


def _words(value: Any) -> list[str]:
    items = value if isinstance(value, list) else [value]
    return [word for item in items for word in str(item).replace(",", " ").split()]


def _demodulator_list(value: Any) -> list[Any]:
    items = value if isinstance(value, list) else [value]
    if not 1 <= len(items) <= MAX_DEMODULATORS:
        raise ValueError(f"list 1 to {MAX_DEMODULATORS} demodulators, such as `- {{type: map}}`.")
    return items


Flag = Annotated[bool, BeforeValidator(values.flag)]
Decibels = Annotated[list[float] | None, _grid(*SNR_RANGE)]
Fractions = Annotated[list[float], _grid(0, 1)]
Blocks = Annotated[int, _whole(1, MAX_BLOCKS)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, str) and "type" in cls.model_fields:
            data = {"type": data}
        if not isinstance(data, dict):
            raise ValueError(f"this must hold keys, such as {{{next(iter(cls.model_fields))}: ...}}.")
        for key in data:
            if key not in cls.model_fields:
                hint = (
                    "Put a space after the colon." if ":" in key else values.suggestion(key, cls.model_fields)
                )
                raise KeyProblem(key, f"unknown key. {hint}")
        return {key: value for key, value in data.items() if value is not None}

    def _allow_only(self, what: str, *keys: str) -> None:
        for key in sorted(self.model_fields_set - {"type", *keys}):
            raise KeyProblem(key, f"this key does not apply to {what}. Remove it.")

    def _require(self, what: str, *keys: str) -> None:
        for key in keys:
            if key not in self.model_fields_set:
                raise KeyProblem(key, f"{what} needs this key. Add it.")


class ChannelSection(Section):
    type: Annotated[str, _one_of("awgn", "isi", "mimo")]
    taps: Any = None
    profile_db: Any = None
    rx: Annotated[int | None, _whole(1, MAX_RX)] = None
    tx: Annotated[int | None, _whole(1, MAX_TX)] = None
    matrix: Any = None
    normalize: Flag = True
    variable: str | None = None
    decimal: Annotated[str | None, _one_of("point", "comma")] = None

    @model_validator(mode="after")
    def _keys_suit_type(self) -> Self:
        file_keys = ("normalize", "variable", "decimal")
        if self.type == "awgn":
            self._allow_only("an AWGN channel", "normalize")
        elif self.type == "isi" and self.profile_db is not None:
            self._allow_only("an ISI channel with profile_db", "profile_db", *file_keys)
        elif self.type == "isi":
            self._allow_only("an ISI channel", "taps", *file_keys)
            self._require("an ISI channel with no profile_db", "taps")
        elif self.matrix is not None:
            self._allow_only("a MIMO channel", "matrix", "rx", "tx", *file_keys)
        else:
            self._allow_only("a Rayleigh MIMO channel", "rx", "tx", "normalize")
            self._require("a MIMO channel with no matrix", "rx", "tx")
        return self


CODE_KEYS = {
    "turbo": (
        "payload_bits",
        "coded_bits",
        "iterations",
        "crc",
        "algorithm",
        "extrinsic_scale",
        "early_stop",
    ),
    "convolutional": ("generators", "payload_bits"),
    "none": ("payload_bits",),
}


class CodeSection(Section):
    type: Annotated[str, _one_of(*CODE_KEYS, conv="convolutional", uncoded="none")]
    payload_bits: Annotated[int, _whole(1, MAX_BLOCK_BITS)]
    coded_bits: Annotated[int | None, _whole(1, MAX_BLOCK_BITS)] = None
    iterations: Annotated[int, _whole(1, 1000)] = 8
    crc: Annotated[str, _one_of("24a", "none", crc24a="24a")] = "24a"
    algorithm: Annotated[str, _one_of("log-map", "max-log", maxlogmap="max-log")] = "log-map"
    extrinsic_scale: Annotated[float, _number(0, 1)] = 1.0
    early_stop: Flag = True
    generators: Annotated[list[str] | None, BeforeValidator(_words)] = None

    @model_validator(mode="after")
    def _keys_suit_type(self) -> Self:
        self._allow_only(f"a code of type {self.type}", *CODE_KEYS[self.type])
        if self.type == "convolutional":
            self._require("a convolutional code", "generators")
        return self


class SweptSection(Section):
    """A section that may have a grid of its own."""

    snr_db: Decibels = None
    ebn0_db: Decibels = None

    @model_validator(mode="after")
    def _one_grid(self) -> Self:
        if self.snr_db and self.ebn0_db:
            raise KeyProblem("ebn0_db", "snr_db is given too. Keep one (--set snr_db=null removes it).")
        return self


class DemodulatorSection(SweptSection):
    type: Annotated[str, BeforeValidator(_demodulator_type)]
    label: Annotated[str | None, BeforeValidator(_label)] = None
    memory: Annotated[int | None, _whole(0, MAX_MEMORY)] = None
    ic_gap: Annotated[int | None, _whole(0, MAX_MEMORY)] = None
    ic_shape: Annotated[str | None, _one_of("a", "b", "c")] = None
    filter_half_length: Annotated[int | None, _whole(1, 1000)] = None
    passes: Annotated[int, _whole(1, 50)] = 2
    step: Annotated[float, _number(0.01, 1)] = 0.7
    feedback: Annotated[str, _one_of("extrinsic", "posterior")] = "extrinsic"
    ordering: Annotated[str, _one_of("none", "best")] = "none"
    freeze_above: Annotated[float | None, _number(0, 1)] = None

    @model_validator(mode="after")
    def _keys_suit_type(self) -> Self:
        special = {key for method in METHODS.values() for key in method.options}
        own = METHODS[self.type].options if self.type in METHODS else ()
        self._allow_only(self.type, *(set(DemodulatorSection.model_fields) - special), *own)
        if self.ic_gap is not None and self.ic_shape is not None:
            raise KeyProblem("ic_shape", "ic_gap is given too. Keep one.")
        return self


class ReceiverSection(Section):
    global_iterations: Annotated[int, _whole(1, 100)] = 3


class StopSection(Section):
    max_blocks: Blocks = 20_000
    block_errors: Annotated[int | None, _whole(1, MAX_BLOCKS)] = None
    skip_after_no_errors: Flag = True


class ExitSection(Section):
    i_a: Fractions = [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 1.0]
    decoder_i_a: Annotated[list[float] | None, _grid(0, 1)] = None
    blocks: Blocks = 200
    trajectories: Flag = True
    find_threshold: Flag = False


class GmiSection(Section):
    feedback: Fractions = [0.0, 0.5, 1.0]
    channels: Blocks = 10_000


class Config(SweptSection):
    seed: Annotated[int, _whole(0, 2**63 - 1)] = 1
    channel: ChannelSection
    modulation: Annotated[
        str | None, _one_of(*MODULATIONS, psk8="8psk", qam16="16qam", qam64="64qam", **{"4qam": "qpsk"})
    ] = None
    code: CodeSection | None = None
    receiver: ReceiverSection = ReceiverSection.model_construct()
    demodulators: Annotated[list[DemodulatorSection], BeforeValidator(_demodulator_list)]
    stop: StopSection = StopSection.model_construct()
    exit: ExitSection = ExitSection.model_construct()
    gmi: GmiSection = GmiSection.model_construct()


Model = TypeVar("Model", bound=Section)


def validate(document: Document, model: type[Model], key: str | None = None) -> Model:
    """Check the document, or one key of it, and report up to five problems."""
    try:
        return model.model_validate(document.data[key] if key else document.data)
    except ValidationError as failure:
        messages = []
        for error in failure.errors()[:5]:
            cause = error.get("ctx", {}).get("error")
            path = (*error["loc"], cause.key) if isinstance(cause, KeyProblem) else error["loc"]
            fallback = "this key is missing. Add it." if error["type"] == "missing" else error["msg"]
            messages.append(document.describe((key, *path) if key else path, str(cause or fallback)))
        raise InputError("\n".join(messages)) from None
