"""A code from outside the package: any object with the sizes and methods of csdsim's own."""

from typing import Any

import numpy as np

from csdsim._arrays import Bits, Llrs
from csdsim._checks import as_bits, as_llrs, require_count
from csdsim._codes.base import MAX_BLOCK_BITS, Codec, CodeSection, Decoded, Soft, built_in_codec
from csdsim._errors import InputError
from csdsim._keys.section import Place, blame
from csdsim._own.failures import guarded
from csdsim._own.objects import PREFIX, Packed, is_object


class OwnCodec(Codec):
    stops_early = True

    def __init__(self, code: Any) -> None:
        self._packed = Packed.of(code)
        for name in ("payload_bits", "coded_bits", "encode", "decode"):
            if not hasattr(code, name):
                raise InputError(f"{self._packed.name} is not a code: it has no {name}.")
        self.payload_bits = require_count("payload_bits", code.payload_bits, 1, MAX_BLOCK_BITS)
        self.coded_bits = require_count("coded_bits", code.coded_bits, 1, MAX_BLOCK_BITS)
        sizes = {"payload_bits": self.payload_bits, "coded_bits": self.coded_bits}
        self.identity = {"type": self._packed.reference, **sizes}

    def encode(self, payload: Bits) -> Bits:
        def checked() -> Bits:
            coded = as_bits(self._packed.load().encode(payload.copy()), self.coded_bits)
            return coded.reshape(len(payload), self.coded_bits)

        return np.asarray(guarded(f"{self._packed.name}.encode", checked))

    def decode(
        self, llrs: Llrs, *, soft: Soft = Soft.ALL, may_stop: bool = True, state: Llrs | None = None
    ) -> Decoded:
        def checked() -> Decoded:
            found = self._packed.load().decode(llrs.copy())
            return Decoded(
                as_bits(found.bits, self.payload_bits).reshape(len(llrs), self.payload_bits),
                as_llrs(found.extrinsic, self.coded_bits, "extrinsic").reshape(llrs.shape),
                None if found.crc_passed is None else np.asarray(found.crc_passed, bool).reshape(len(llrs)),
            )

        decoded: Decoded = guarded(f"{self._packed.name}.decode", checked)
        return decoded


class OwnCodeSection(CodeSection):
    type: Any
    payload_bits: Any = None
    coded_bits: Any = None

    def build(self, place: Place, bits_per_symbol: int) -> Codec:
        with blame("type"):
            codec = built_in_codec(self.type) or OwnCodec(self.type)
        self.allow_only("a code given as an object")
        return codec

    @staticmethod
    def title(identity: dict[str, Any]) -> str:
        name = identity["type"].removeprefix(PREFIX).partition("@")[0]
        return f"({identity['payload_bits']}, {identity['coded_bits']}) {name}"


def section_if_own(name: Any) -> type[OwnCodeSection] | None:
    return OwnCodeSection if is_object(name) else None
