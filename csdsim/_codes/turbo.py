"""The LTE turbo code of TS 36.212."""

from typing import Annotated, Any, Literal

import numpy as np

from csdsim._arrays import Bits, Llrs
from csdsim._checks import require_count
from csdsim._codes.base import MAX_BLOCK_BITS, BlockBits, Code, Codec, CodeSection, Decoded
from csdsim._codes.crc import CRC_BITS, append_crc, syndrome_table
from csdsim._codes.qpp import QPP, qpp_permutation
from csdsim._codes.rate_matching import transmitted_places
from csdsim._errors import KeyProblem
from csdsim._kernels import kernels
from csdsim._keys.section import Flag, Place, number, one_of, whole


class TurboCodec(Codec):
    def __init__(
        self,
        payload_bits: int,
        coded_bits: int | None,
        iterations: int,
        crc: str,
        algorithm: str,
        extrinsic_scale: float,
        early_stop: bool,
    ) -> None:
        if crc not in ("24a", "none"):
            raise KeyProblem("crc", f"crc must be '24a' or 'none', not {crc!r}.")
        if algorithm not in ("log-map", "max-log"):
            raise KeyProblem("algorithm", f"algorithm must be 'log-map' or 'max-log', not {algorithm!r}.")
        if not 0 < extrinsic_scale <= 1:
            raise KeyProblem(
                "extrinsic_scale", f"extrinsic_scale must be above 0 and at most 1, not {extrinsic_scale}."
            )
        self.payload_bits = require_count("payload_bits", payload_bits, 1, MAX_BLOCK_BITS)
        self._crc_bits = CRC_BITS if crc == "24a" else 0
        K = self.payload_bits + self._crc_bits
        if K not in QPP:
            raise KeyProblem("payload_bits", _no_such_size(self.payload_bits, self._crc_bits))
        if coded_bits is not None:
            require_count("coded_bits", coded_bits, K, MAX_BLOCK_BITS)
        self._iterations = require_count("iterations", iterations, 1, 1000)
        self._max_log = algorithm == "max-log"
        self._extrinsic_scale = extrinsic_scale
        self.stops_early = early_stop and crc != "none"
        self._qpp = qpp_permutation(K)
        self._places = transmitted_places(K, coded_bits).astype(np.int32)
        self.coded_bits = len(self._places)
        sizes = {"payload_bits": self.payload_bits} | ({"coded_bits": self.coded_bits} if coded_bits else {})
        self.identity = {"type": "turbo", **sizes, "iterations": self._iterations, "crc": crc}
        self.identity |= {
            "algorithm": algorithm,
            "extrinsic_scale": float(extrinsic_scale),
            "early_stop": bool(early_stop),
        }

    def encode(self, payload: Bits) -> Bits:
        mother = kernels().encode_turbo(append_crc(payload) if self._crc_bits else payload, self._qpp)
        coded = np.empty((len(payload), self.coded_bits), np.uint8)
        kernels().gather(mother, self._places[None], np.zeros(len(payload), np.intp), coded)
        return coded

    def decode(self, llrs: Llrs, *, soft: bool = True, may_stop: bool = True) -> Decoded:
        bits, passed, extrinsic = kernels().decode_turbo(
            llrs,
            self._qpp,
            self._places,
            syndrome_table(len(self._qpp)),
            self._iterations,
            self._max_log,
            self._extrinsic_scale,
            self.stops_early and may_stop,
            soft,
        )
        return Decoded(
            bits[:, : self.payload_bits],
            extrinsic if soft else llrs[:, :0],
            passed if self._crc_bits else None,
        )


def _no_such_size(payload_bits: int, crc_bits: int) -> str:
    valid = [K - crc_bits for K in QPP]
    below = [size for size in valid if size < payload_bits][-1:]
    above = [size for size in valid if size > payload_bits][:1]
    with_crc = f" with its {crc_bits}-bit CRC" if crc_bits else ""
    return (
        f"payload_bits {payload_bits}{with_crc} is not one of the LTE turbo code's 188 sizes. "
        f"Use the nearest valid payload_bits: {' or '.join(map(str, below + above))}."
    )


class TurboCode(Code):
    """CRC24A, two 8-state encoders, and rate matching to `coded_bits` at redundancy version 0.

    With no `coded_bits` it is the mother code of 3 K + 12 bits, where K counts the CRC.
    `extrinsic_scale` multiplies the LLRs that the two decoders exchange. With `early_stop`, a block
    ends at the first full iteration after which its CRC passes.
    """

    def __init__(
        self,
        payload_bits: int,
        coded_bits: int | None = None,
        *,
        iterations: int = 8,
        crc: Literal["24a", "none"] = "24a",
        algorithm: Literal["log-map", "max-log"] = "log-map",
        extrinsic_scale: float = 1.0,
        early_stop: bool = True,
    ) -> None:
        super().__init__(
            TurboCodec(payload_bits, coded_bits, iterations, crc, algorithm, extrinsic_scale, early_stop)
        )


class TurboSection(CodeSection):
    payload_bits: BlockBits
    coded_bits: Annotated[int | None, whole(1, MAX_BLOCK_BITS)] = None
    iterations: Annotated[int, whole(1, 1000)] = 8
    crc: Annotated[str, one_of("24a", "none", crc24a="24a")] = "24a"
    algorithm: Annotated[str, one_of("log-map", "max-log", maxlogmap="max-log")] = "log-map"
    extrinsic_scale: Annotated[float, number(0, 1)] = 1.0
    early_stop: Flag = True

    examples = [{"payload_bits": 104, "coded_bits": 251}]

    def build(self, place: Place) -> Codec:
        return TurboCodec(**self.model_dump(exclude={"type"}))

    @staticmethod
    def title(identity: dict[str, Any]) -> str:
        bits, coded = identity["payload_bits"], identity.get("coded_bits")
        return f"({bits}, {coded}) turbo code" if coded else f"{bits}-bit turbo code"
