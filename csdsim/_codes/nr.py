"""The 5G NR transport chain of TS 38.212: CRCs, segmentation, LDPC, rate matching and interleaving."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from csdsim._arrays import Array
from csdsim._checks import require_count
from csdsim._codes.base import BlockBits, Codec, CodeSection, require_fraction
from csdsim._codes.crc import CRC16, CRC24A, CRC24B, NO_CRC, Crc
from csdsim._codes.ldpc_block import LdpcBlock, LdpcOptions, without_idle_checks
from csdsim._codes.nr_graphs import base_graph
from csdsim._codes.public import Code
from csdsim._codes.tanner_graph import Circulants
from csdsim._codes.transport import MotherCode, Transport, share_out
from csdsim._errors import KeyProblem
from csdsim._files.parity_check import lift
from csdsim._parsing.section import KeyLocation, number, one_of, whole

_MAX_QM = 10

LIFTING_SETS = {
    size << power: index
    for index, size in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for power in range(8)
    if size << power <= 384
}


@dataclass(frozen=True)
class _BaseGraphShape:
    """Of a base graph, in blocks of Zc."""

    systematic: int
    columns: int
    starts: tuple[int, ...]
    """Where each redundancy version enters the circular buffer."""


_SHAPES = {1: _BaseGraphShape(22, 68, (0, 17, 33, 56)), 2: _BaseGraphShape(10, 52, (0, 13, 25, 43))}


def segment(payload_bits: int, graph: int, has_crc: bool) -> tuple[Crc, int, int]:
    """5.2.2: the transport block's CRC, the number of code blocks, and their bits with all CRCs."""
    if not has_crc:
        return NO_CRC, 1, payload_bits
    crc = CRC24A if payload_bits > 3824 else CRC16
    size, largest = payload_bits + crc.bits, 384 * _SHAPES[graph].systematic
    count = 1 if size <= largest else -(-size // (largest - CRC24B.bits))
    return crc, count, size + CRC24B.bits * count * (count > 1)


def _splits_evenly(payload_bits: int, graph: int) -> bool:
    _, count, total = segment(payload_bits, graph, True)
    return total % count == 0


def choose_base_graph(A: int, coded_bits: int, target_rate: float | None, given: int | None) -> int:
    """7.2.2, for A payload bits, unless one is given."""
    if given is not None:
        if target_rate is not None:
            raise KeyProblem("target_rate", "it only picks the base graph, which is given too. Keep one.")
        return given
    if target_rate is not None:
        require_fraction("target_rate", target_rate)
    R = target_rate or A / coded_bits
    return 2 if A <= 292 or (A <= 3824 and R <= 0.67) or R <= 0.25 else 1


class NrCodec(Transport):
    """The shared channel's transport block, TS 38.212, 7.2: A payload bits in G coded bits, Qm a symbol."""

    def __init__(self, section: "NrSection", Qm: int) -> None:
        A, G, unit = section.payload_bits, section.coded_bits, Qm * section.layers
        graph = choose_base_graph(A, G, section.target_rate, section.base_graph)
        rv, options = section.rv, section.decoder_options()
        crc, count, total = segment(A, graph, section.crc != "none")
        if total % count:
            nearest = (
                next(a for a in range(A, A + 999 * step, step) if _splits_evenly(a, graph))
                for step in (-1, 1)
            )
            raise KeyProblem(
                "payload_bits",
                f"the standard cannot split {A} bits evenly into {count} code blocks. "
                f"Use the nearest valid payload_bits: {' or '.join(map(str, nearest))}.",
            )
        if G % unit or count * unit > G:
            raise KeyProblem(
                "coded_bits",
                f"coded_bits must be a multiple of {unit}, the bits a symbol times the layers, with a "
                f"symbol for each code block. Use {max(G - G % unit + unit, count * unit)}.",
            )
        size, columns = total // count, _SHAPES[graph].systematic
        if size > 384 * columns:
            raise KeyProblem(
                "payload_bits",
                f"with no CRC there is one code block, of at most {384 * columns} bits on this base graph.",
            )
        if graph == 2:
            columns = 10 if total > 640 else 9 if total > 560 else 8 if total > 192 else 6
        Z = min(Z for Z in LIFTING_SETS if columns * Z >= size)
        order = section.chosen_layer_order()
        blocks = [NrMotherCode(graph, Qm, size, Z, E, options, order) for E in share_out(G, count, unit)]
        super().__init__(crc, CRC24B if count > 1 else NO_CRC, blocks, lambda block: block.sent(rv))
        self.redundancy_version, self._layers, self._Qm = rv, section.layers, Qm
        keys = {"type": "nr-ldpc", "payload_bits": A, "coded_bits": G, "crc": section.crc, "rv": rv}
        keys |= {"base_graph": graph, "layers": section.layers, "bits_per_symbol": Qm}
        keys |= {"layer_order": order} if order != section.default_layer_order else {}
        self.identity = keys | options.identity
        self._reorders_unasked = order != "standard" and section.layer_order is None

    def notes(self, interleaved: bool, bits_per_symbol: int) -> dict[str, str]:
        notes = {}
        if interleaved and bits_per_symbol > 2 and self._Qm > 1:
            notes["interleaver"] = (
                "the random interleaver undoes the way that NR maps bits to symbols, which costs a few "
                "tenths of a dB. `interleaver: none` is the standard's."
            )
        if self._layers > 1 and self.code_blocks == 1 and not self.source:
            notes["code.layers"] = "no effect, since it only shares bits out between several code blocks."
        if self._reorders_unasked:
            notes["code.layer_order"] = (
                "offset-min-sum takes `lightest-first` by default, which converges sooner than the other "
                "algorithms' `standard`. Set this key to compare them in one order."
            )
        return notes


@dataclass(frozen=True)
class NrMotherCode(MotherCode):
    """5.3.2 and 5.4.2, for `size` bits of which E are sent. Filler bits are 0, so they are left out."""

    graph: int
    Qm: int
    size: int
    Z: int
    E: int
    options: LdpcOptions
    layer_order: str

    @property
    def _is_real(self) -> Array:
        """Whether each column is not a filler bit."""
        shape = _SHAPES[self.graph]
        column = np.arange(shape.columns * self.Z)
        return (column < self.size) | (column >= shape.systematic * self.Z)

    def sent(self, rv: int) -> Array:
        is_real, start = self._is_real, _SHAPES[self.graph].starts[rv] * self.Z
        circular = np.roll(np.arange(2 * self.Z, len(is_real)), -start)
        return np.resize(circular[is_real[circular]], self.E).reshape(self.Qm, -1).T.ravel()

    def code_of(self, bits: Array) -> LdpcBlock:
        base = base_graph(self.graph, LIFTING_SETS[self.Z])
        if self.layer_order == "lightest-first":
            base = sorted(base, key=len)
        is_real, rows = self._is_real.tolist(), lift(base, self.Z)
        checks = [[c for c in row if is_real[c]] for row in rows]
        checks, kept = without_idle_checks(checks, len(is_real), np.r_[bits, : self.size])
        renumbered = np.cumsum(kept) - 1
        checks = [renumbered[row].tolist() for row in checks]
        circulants = Circulants(self.Z, base, np.flatnonzero(kept), filler=is_real.count(False))
        return LdpcBlock(checks, int(kept.sum()), renumbered[bits], self.options, circulants)


class NrLdpcCode(Code):
    """The whole transport chain of TS 38.212, with no limit on the circular buffer and no scrambling.

    `crc="none"` is one code block that holds the payload alone. `target_rate` picks the base graph,
    and is by default the payload over the coded bits. `bits_per_symbol` is the standard's Qm.

    >>> code = csdsim.NrLdpcCode(100, coded_bits=240)
    >>> llrs = 4.0 - 8.0 * code.encode([1, 0] * 50)
    >>> code.decode(llrs).bits[:4].tolist()
    [1, 0, 1, 0]
    """

    def __init__(
        self,
        payload_bits: int,
        coded_bits: int,
        *,
        crc: Literal["auto", "none"] = "auto",
        rv: int = 0,
        target_rate: float | None = None,
        base_graph: int | None = None,
        layers: int = 1,
        bits_per_symbol: int = 1,
        iterations: int = 20,
        algorithm: Literal["sum-product", "min-sum", "offset-min-sum"] = "sum-product",
        scale: float | None = None,
        offset: float | None = None,
        schedule: Literal["layered", "flooding"] = "layered",
        layer_order: Literal["standard", "lightest-first"] | None = None,
        early_stop: bool = True,
    ) -> None:
        section = NrSection.of_arguments(locals())
        super().__init__(NrCodec(section, require_count("bits_per_symbol", bits_per_symbol, 1, _MAX_QM)))


class NrSection(LdpcOptions, CodeSection):
    """The keys of `nr-ldpc`. With no `bits_per_symbol`, Qm is that of the link's modulation."""

    mcs: Annotated[int | None, whole(0, 28)] = None
    mcs_table: Annotated[int, whole(1, 3)] = 1
    payload_bits: BlockBits = 0
    coded_bits: BlockBits = 0
    """Both are required, unless `mcs` gives them."""
    crc: Annotated[str, one_of("auto", "none")] = "auto"
    rv: Annotated[int, whole(0, 3)] = 0
    target_rate: Annotated[float | None, number(0, 1)] = None
    base_graph: Annotated[int | None, whole(1, 2)] = None
    layers: Annotated[int, whole(1, 8)] = 1
    bits_per_symbol: Annotated[int | None, whole(1, _MAX_QM)] = None
    layer_order: Annotated[str | None, one_of("standard", "lightest-first")] = None

    ofdm_examples = [{"mcs": 4}, {"mcs": 12, "mcs_table": 3}]
    examples = [
        {"payload_bits": 100, "coded_bits": 240},
        {
            "payload_bits": 100,
            "coded_bits": 720,
            "crc": "none",
            "algorithm": "min-sum",
            "schedule": "flooding",
        },
        {"payload_bits": 100, "coded_bits": 300, "algorithm": "offset-min-sum"},
        {"payload_bits": 100, "coded_bits": 300, "layer_order": "lightest-first"},
    ]

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if self.mcs is None:
            if "mcs_table" in self.model_fields_set:
                self.require("a code with mcs_table", "mcs")
            self.require("nr-ldpc with no mcs", "payload_bits", "coded_bits")
        return self

    @property
    def default_layer_order(self) -> str:
        is_layered_offset = self.algorithm == "offset-min-sum" and self.schedule == "layered"
        return "lightest-first" if is_layered_offset else "standard"

    def chosen_layer_order(self) -> str:
        if self.layer_order == "lightest-first" and self.schedule == "flooding":
            raise KeyProblem(
                "layer_order", "flooding has no layers. Remove it, or set the schedule to layered."
            )
        return self.layer_order or self.default_layer_order

    @property
    def default_interleaver(self) -> str:
        return "random" if self.mcs is None else "none"

    def build(self, location: KeyLocation, bits_per_symbol: int) -> Codec:
        codec = NrCodec(self, self.bits_per_symbol or bits_per_symbol)
        codec.source = {} if self.mcs is None else {"mcs": self.mcs, "mcs_table": self.mcs_table}
        return codec

    @staticmethod
    def title(identity: dict[str, Any]) -> str:
        return f"({identity['payload_bits']}, {identity['coded_bits']}) NR LDPC code"
