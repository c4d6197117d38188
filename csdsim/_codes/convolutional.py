"""Terminated feed-forward convolutional codes of rate 1/n."""

import functools
import re
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator

from csdsim._arrays import Bits, Llrs
from csdsim._checks import require_count
from csdsim._codes.base import MAX_BLOCK_BITS, BlockBits, Code, Codec, CodeSection, Decoded
from csdsim._errors import KeyProblem
from csdsim._kernels import kernels
from csdsim._keys.section import Place
from csdsim._memory import LANES, Footprint, segment_steps, trellis_bytes

MAX_MEMORY = 12
MAX_GENERATORS = 8


class ConvolutionalCodec(Codec):
    def __init__(self, generators: Sequence[int | str], payload_bits: int) -> None:
        self._generators = parse_generators(generators)
        self._memory = max(self._generators).bit_length() - 1
        longest = MAX_BLOCK_BITS // len(self._generators) - self._memory
        self.payload_bits = require_count("payload_bits", payload_bits, 1, longest)
        self.coded_bits = (self.payload_bits + self._memory) * len(self._generators)
        trellis = trellis_bytes(2, self._memory, self.payload_bits + self._memory, 0)
        self.footprint = Footprint(trellis + 4 * LANES * self.coded_bits)
        octal = [int(f"{generator:o}") for generator in self._generators]
        self.identity = {"type": "convolutional", "generators": octal, "payload_bits": self.payload_bits}

    def encode(self, payload: Bits) -> Bits:
        coded = np.zeros((len(self._generators), len(payload), self.payload_bits + self._memory), np.uint8)
        for output, generator in zip(coded, self._generators, strict=True):
            for delay in range(self._memory + 1):
                if generator >> (self._memory - delay) & 1:
                    output[:, delay : delay + self.payload_bits] ^= payload
        return np.stack(list(coded), axis=2).reshape(len(payload), -1)

    def decode(self, llrs: Llrs, *, soft: bool = True, may_stop: bool = True) -> Decoded:
        segment = segment_steps(2, self._memory, self.payload_bits + self._memory)
        inputs, extrinsic = kernels().decode_convolutional(
            llrs, _branch_labels(self._generators), len(self._generators), segment
        )
        return Decoded(inputs[:, : self.payload_bits], extrinsic, None)


def parse_generators(generators: Sequence[int | str]) -> tuple[int, ...]:
    if isinstance(generators, str) or not 2 <= len(generators) <= MAX_GENERATORS:
        raise KeyProblem(
            "generators", f"generators must list 2 to {MAX_GENERATORS} octal numbers, such as [7, 5]."
        )
    for generator in generators:
        if not re.fullmatch(r"(0o)?0*[1-7][0-7]{0,20}", str(generator)):
            raise KeyProblem(
                "generators",
                f"generators must be octal and above 0, and {generator} is not. "
                "Use the digits 0 to 7, such as [7, 5] or [133, 171].",
            )
    values = tuple(int(str(generator), 8) for generator in generators)
    memory = max(values).bit_length() - 1
    if not 1 <= memory <= MAX_MEMORY:
        raise KeyProblem(
            "generators", f"generators must give a memory from 1 to {MAX_MEMORY}, and these give {memory}."
        )
    return values


@functools.cache
def _branch_labels(generators: tuple[int, ...]) -> NDArray[np.int32]:
    """Each branch's output bits, numbered as ext/trellis.hpp numbers branches."""
    memory = max(generators).bit_length() - 1
    branch = np.arange(2 << memory)
    # A branch is the new state, whose bottom bit is the newest input, then the input that drops out.
    register = branch >> 1 | (branch & 1) << memory
    labels = np.zeros(len(branch), np.int32)
    for generator in generators:
        by_delay = int(f"{generator:0{memory + 1}b}"[::-1], 2)
        labels = 2 * labels + np.bitwise_count(register & by_delay) % 2
    return labels


class ConvolutionalCode(Code):
    """Generators are octal as written: 133 and "133" both mean binary 1011011.

    The most significant bit of the longest one multiplies the newest input, and shorter ones are
    padded on that side, as in MATLAB. A tail of zeros returns the encoder to state 0.
    """

    def __init__(self, generators: Sequence[int | str], payload_bits: int) -> None:
        super().__init__(ConvolutionalCodec(generators, payload_bits))


def _words(value: Any) -> list[str]:
    items = value if isinstance(value, list) else [value]
    return [word for item in items for word in str(item).replace(",", " ").split()]


class ConvolutionalSection(CodeSection):
    generators: Annotated[list[str], BeforeValidator(_words)]
    payload_bits: BlockBits

    examples = [{"generators": [13, 15], "payload_bits": 100}]

    def build(self, place: Place) -> Codec:
        return ConvolutionalCodec(self.generators, self.payload_bits)

    @staticmethod
    def title(identity: dict[str, Any]) -> str:
        return f"{identity['generators']} code, {identity['payload_bits']} bits"
