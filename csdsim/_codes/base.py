"""What the link asks of a code, and the code that does nothing."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from csdsim._arrays import Bits, Llrs
from csdsim._checks import as_bits, as_llrs, require_count

MAX_BLOCK_BITS = 1 << 21


@dataclass(frozen=True)
class Decoded:
    """A decoder's output. The leading axes are those of its input."""

    bits: Bits
    """(..., payload_bits) decisions."""
    extrinsic: Llrs
    """(..., coded_bits) a posteriori LLRs less the input LLRs."""
    crc_passed: NDArray[np.bool_] | None
    """(...,), or None for a code with no CRC."""


class Code(ABC):
    payload_bits: int
    coded_bits: int
    _stops_early = False

    def encode(self, bits: ArrayLike) -> Bits:
        """Encode (..., payload_bits) bits into (..., coded_bits)."""
        payload = as_bits(bits, self.payload_bits)
        return self._encode(payload.reshape(-1, self.payload_bits)).reshape(*payload.shape[:-1], -1)

    def decode(self, llrs: ArrayLike) -> Decoded:
        """Decode (..., coded_bits) LLRs, each ln P(0)/P(1)."""
        soft = as_llrs(llrs, self.coded_bits, "llrs")
        batch = soft.shape[:-1]
        flat = self._decode(soft.reshape(-1, self.coded_bits))
        passed = None if flat.crc_passed is None else flat.crc_passed.reshape(batch)
        return Decoded(flat.bits.reshape(*batch, -1), flat.extrinsic.reshape(soft.shape), passed)

    @abstractmethod
    def _encode(self, payload: Bits) -> Bits:
        """encode() for a checked, C-ordered (blocks, payload_bits) array."""

    @abstractmethod
    def _decode(self, llrs: Llrs, *, soft: bool = True, may_stop: bool = True) -> Decoded:
        """decode() likewise. Without `soft`, the extrinsic LLRs may be left empty."""


class Uncoded(Code):
    def __init__(self, payload_bits: int) -> None:
        self.payload_bits = self.coded_bits = require_count("payload_bits", payload_bits, 1, MAX_BLOCK_BITS)

    def _encode(self, payload: Bits) -> Bits:
        return payload

    def _decode(self, llrs: Llrs, *, soft: bool = True, may_stop: bool = True) -> Decoded:
        return Decoded((llrs < 0).view(np.uint8), np.zeros_like(llrs), None)
