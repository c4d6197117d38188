"""One block of any LDPC code, and the decoder's options."""

from itertools import chain
from typing import Annotated, Any

import numpy as np

from csdsim._arrays import Array, Bits, Llrs
from csdsim._codes.base import CodeBlock, DecodedBlock, Soft, fails_a_trial, require_fraction
from csdsim._codes.parity_encoder import make_encoder
from csdsim._codes.tanner_graph import Circulants, TannerGraph
from csdsim._errors import KeyProblem
from csdsim._kernels import kernels
from csdsim._memory import LANES, Footprint
from csdsim._parsing.section import Flag, Section, number, one_of, whole

MIN_SUM_SCALE = 0.75
MIN_SUM_OFFSET = 0.5
LLR_STEP = 0.125
MAX_OFFSET = 4
MAX_INTEGER_WEIGHT = 64
"""The heaviest column whose messages always add up within 16 bits."""


class LdpcOptions(Section):
    """The keys of the belief-propagation decoder, which every type of LDPC code has."""

    iterations: Annotated[int, whole(1, 1000)] = 20
    algorithm: Annotated[str, one_of("sum-product", "min-sum", "offset-min-sum", spa="sum-product")] = (
        "sum-product"
    )
    scale: Annotated[float | None, number(0, 1)] = None
    offset: Annotated[float | None, number(0, MAX_OFFSET)] = None
    schedule: Annotated[str, one_of("layered", "flooding")] = "layered"
    early_stop: Flag = True

    def decoder_options(self) -> "LdpcOptions":
        """These keys alone, checked against each other, with the default scale or offset filled in."""
        keys = {key: getattr(self, key) for key in LdpcOptions.model_fields}
        if self.algorithm == "min-sum":
            keys["scale"] = MIN_SUM_SCALE if self.scale is None else float(self.scale)
            require_fraction("scale", keys["scale"])
        elif self.scale is not None:
            raise KeyProblem(
                "scale", "scale is min-sum's factor. Remove it, or set the algorithm to min-sum."
            )
        if self.algorithm == "offset-min-sum":
            keys["offset"] = MIN_SUM_OFFSET if self.offset is None else _in_whole_steps(float(self.offset))
        elif self.offset is not None:
            raise KeyProblem(
                "offset", "offset belongs to offset-min-sum. Remove it, or set the algorithm to that."
            )
        return LdpcOptions.model_construct(**keys)

    @property
    def identity(self) -> dict[str, Any]:
        return {key: value for key, value in self if value is not None}


def _in_whole_steps(offset: float) -> float:
    if not 0 <= offset <= MAX_OFFSET:
        raise KeyProblem("offset", f"offset must be from 0 to {MAX_OFFSET}, not {offset}.")
    if excess := offset % LLR_STEP:
        raise KeyProblem(
            "offset",
            f"offset must be a multiple of {LLR_STEP}, the step of the decoder's integer LLRs. "
            f"Use {offset - excess:g} or {offset - excess + LLR_STEP:g}.",
        )
    return abs(offset)


class LdpcBlock(CodeBlock):
    """The words c with H c = 0 over GF(2), decoded by belief propagation (Gallager, 1962).

    A check tells each of its bits 2 atanh(prod tanh(L / 2)), over the LLRs L of its other bits. Min-sum
    takes their least magnitude times `scale` instead, and offset min-sum takes it less `offset`, down to 0.
    The state is those messages, (blocks, edges).
    """

    def __init__(
        self,
        checks: list[list[int]],
        n: int,
        sent: Array,
        options: LdpcOptions,
        circulants: Circulants | None = None,
    ) -> None:
        """`checks` lists the columns of each row of H, and `sent` the column of each transmitted bit.

        `circulants` describes the same H, and only makes decoding quicker.
        """
        self._options, self._sent, self._encoder = options, sent.astype(np.int32), make_encoder(checks, n)
        payload = self._encoder.payload
        checks, kept = without_idle_checks(checks, n, np.concatenate([sent, payload]))
        self._whole_graph = graph = TannerGraph.of(checks, kept, sent, payload)
        if options.algorithm == "offset-min-sum" and graph.heaviest_column > MAX_INTEGER_WEIGHT:
            raise KeyProblem(
                "algorithm",
                f"a column of this matrix is in {graph.heaviest_column:,} checks, and offset-min-sum's "
                f"16-bit sums hold at most {MAX_INTEGER_WEIGHT}. Use min-sum or sum-product.",
            )
        self._kernel_graph = (circulants and circulants.graph(kept, sent, payload)) or graph
        self.payload_columns = payload
        self.payload_bits, self.coded_bits = len(payload), len(sent)
        self.state_size = len(self._kernel_graph.edges) * self._kernel_graph.Z
        self.stops_early, self.max_iterations = options.early_stop, options.iterations
        self.footprint = Footprint(4 * LANES * (6 * graph.bits + 2 * len(graph.edges)), n)

    def encode(self, payload: Bits) -> Bits:
        return self._encoder(payload, self._sent)

    def decode(
        self, llrs: Llrs, *, soft: Soft = Soft.ALL, may_stop: bool = True, state: Llrs | None = None
    ) -> DecodedBlock:
        stops = self.stops_early and may_stop
        bits, extrinsic, passed, iterations, erased = kernels().decode_ldpc(
            llrs, self._kernel_graph, self._options, stops, soft, state
        )
        return DecodedBlock(bits, extrinsic if soft else llrs[:, :0], passed, iterations, erased=erased)

    def fails_without_noise(self, rounds: int) -> bool:
        return not np.isin(self.payload_columns, self._sent).all() and fails_a_trial(self, rounds)


def without_idle_checks(checks: list[list[int]], n: int, needed: Array) -> tuple[list[list[int]], Array]:
    """A check can say nothing while it holds a bit that is neither sent nor in any other check.

    Return the other checks, and which columns are needed or in them.
    """
    is_needed = np.zeros(n, bool)
    is_needed[needed] = True
    columns = np.fromiter(chain.from_iterable(checks), int)
    rows = np.repeat(np.arange(len(checks)), list(map(len, checks)))
    while True:
        degree = np.bincount(columns, minlength=n)
        idle = rows[(degree[columns] == 1) & ~is_needed[columns]]
        if not len(idle):
            return [checks[row] for row in np.unique(rows).tolist()], is_needed | (degree > 0)
        staying = ~np.isin(rows, idle)
        rows, columns = rows[staying], columns[staying]
