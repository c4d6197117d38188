"""What the link asks of a code, and what a type of code supplies."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray

from csdsim._arrays import Array, Bits, Llrs
from csdsim._checks import require_choice, require_count
from csdsim._errors import KeyProblem
from csdsim._memory import Footprint
from csdsim._parsing.registry import TypedSection
from csdsim._parsing.section import KeyLocation, whole

MAX_BLOCK_BITS = 1 << 21
REDUNDANCY_VERSIONS = (0, 2, 3, 1)
"""In the order that LTE and NR send them."""
_TRIAL_BLOCKS = 8

BlockBits = Annotated[int, whole(1, MAX_BLOCK_BITS)]


@dataclass(frozen=True)
class Decoded:
    """A decoder's output. The leading axes are those of its input.

    >>> code = csdsim.TurboCode(16)
    >>> decoded = code.decode(np.full((2, code.coded_bits), 4.0))
    >>> decoded.bits.shape, decoded.crc_passed
    ((2, 16), array([ True,  True]))
    """

    bits: Bits
    """(..., payload_bits) decisions."""
    extrinsic: Llrs
    """(..., coded_bits) a posteriori LLRs less the input LLRs."""
    crc_passed: NDArray[np.bool_] | None
    """(...,), or None for a code with no check. An LDPC code with no CRC tests its parity checks.

    A block does not pass while its decoder knows nothing of some bit that it must decide.
    """
    iterations: Array | None = None
    """(...,) how many an iterative decoder ran, as a mean over any code blocks."""


@dataclass(frozen=True, kw_only=True)
class DecodedBlock(Decoded):
    """One code block's output, with what its transport block needs to judge a CRC."""

    erased: NDArray[np.bool_]
    """(blocks,) whether some decision rests on an LLR of exactly 0. Such zeros would pass any CRC."""


class Soft(IntEnum):
    """The blocks whose extrinsic LLRs are wanted."""

    NONE = 0
    FAILED = 1
    ALL = 2


class Codec(ABC):
    """An encoder and its soft-input, soft-output decoder, as the link uses them.

    Bits are (blocks, payload_bits) or (blocks, coded_bits), and LLRs have the shape of the coded bits.
    The arrays are C-ordered and already checked.
    """

    payload_bits: int
    coded_bits: int
    crc_bits = 0
    """Those that are encoded besides the payload."""
    identity: dict[str, Any]
    """Its section of a config, with the defaults written out."""
    code_blocks = 1
    max_iterations: int | None = None
    """Of an iterative decoder, in one decoding."""
    redundancy_version: int | None = None
    """None if the code has no versions."""
    has_puncturing_pattern = False
    takes_hard_decisions = False
    """Whether the decoder uses only the signs of the LLRs."""
    gives_feedback = True
    """If not, the global loop runs once, unless there are other users to cancel."""
    stops_early = False
    """Whether a code word whose check passes is known, and leaves the global loop."""
    footprint = Footprint()
    state_size = 0
    """How many LLRs a decoder can carry from one global iteration to the next."""
    source: dict[str, Any] = {}
    """What a config needs besides the identity, such as the name of a file."""

    @abstractmethod
    def encode(self, payload: Bits) -> Bits: ...

    @abstractmethod
    def decode(
        self, llrs: Llrs, *, soft: Soft = Soft.ALL, may_stop: bool = True, state: Llrs | None = None
    ) -> Decoded:
        """Extrinsic LLRs that are not wanted may be 0, or the array empty if none is.

        `state` is (blocks, state_size), zero at first. Decoding starts from it, and updates it.
        """

    @property
    def has_crc(self) -> bool:
        """Whether `crc_passed` is a check that a receiver would acknowledge a block by."""
        return self.crc_bits > 0

    @property
    def hides_versions(self) -> bool:
        """Whether a user might expect redundancy versions of it, though it has none."""
        return False

    def soft_buffer(self, versions: Sequence[int]) -> tuple["Codec", Array]:
        """A code of every bit that these versions send, and (versions, coded_bits) places in it."""
        return self, np.tile(np.arange(self.coded_bits), (len(versions), 1))

    def fails_without_noise(self, rounds: int) -> bool:
        """Whether sure LLRs still leave errors, after this many decodings that keep their state."""
        return False

    def notes(self, interleaved: bool, bits_per_symbol: int) -> dict[str, str]:
        """What a user should know of this code on such a link, by the key of the config that it concerns."""
        return {}


def fails_a_trial(code: Codec, rounds: int) -> bool:
    """Decode without noise. An unknown bit is decided as 0, or by rounding, so these payloads expose it."""
    payload = np.random.default_rng(0).integers(0, 2, (_TRIAL_BLOCKS, code.payload_bits), np.uint8)
    payload[0] = 1
    llrs = np.ascontiguousarray(np.where(code.encode(payload), np.float32(-30), np.float32(30)))
    state = np.zeros((_TRIAL_BLOCKS, code.state_size), np.float32) if rounds > 1 else None
    return all((code.decode(llrs, soft=Soft.NONE, state=state).bits != payload).any() for _ in range(rounds))


class CodeBlock(Codec):
    """One codeword of an iterative decoder. A transport block is made of these."""

    @abstractmethod
    def decode(
        self, llrs: Llrs, *, soft: Soft = Soft.ALL, may_stop: bool = True, state: Llrs | None = None
    ) -> DecodedBlock: ...


class CodeSection(TypedSection):
    """A code's options, with their ranges and defaults. A config and the code's public class both fill it."""

    @classmethod
    def of_arguments(cls, arguments: dict[str, Any]) -> Self:
        """From a public class's `locals()`. A program gives exact values, where a config gives loose text."""
        options = {key: arguments[key] for key in cls.model_fields if key in arguments}
        for key, value in options.items():
            field = cls.model_fields[key]
            schema = field.metadata[0].func.schema if field.metadata else {}
            if schema.get("type") == "integer" and (value is not None or field.default is not None):
                options[key] = require_count(key, value, schema["minimum"], schema["maximum"])
            elif schema.get("type") == "boolean":
                options[key] = bool(value)
            elif "enum" in schema and (value is not None or field.default is not None):
                require_choice(key, value, tuple(schema["enum"]))
        return cls.model_construct(**options)

    @property
    def default_interleaver(self) -> str:
        """What the link's `interleaver` is, unless the config says."""
        return "random"

    @abstractmethod
    def build(self, location: KeyLocation, bits_per_symbol: int) -> Codec: ...

    @staticmethod
    @abstractmethod
    def title(identity: dict[str, Any]) -> str:
        """A few words for a plot."""


def require_fraction(key: str, value: float) -> None:
    if not 0 < value <= 1:
        raise KeyProblem(key, f"{key} must be above 0 and at most 1, not {value}.")
