"""The functions of ext/bindings, as mypy sees them. The headers in ext/ say more of each argument.

Every array is C-ordered, with one block a row. The bindings raise ValueError on any other type or shape.
An `Array` is float64 or complex128. `points` is a (2^bits,) complex128 constellation, ordered by label.
Only `map_symbols` also takes a real one.
"""

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from csdsim._arrays import Array, Bits, Llrs

_Ints: TypeAlias = NDArray[np.int32]
_Flags: TypeAlias = NDArray[np.bool_]
_Rows: TypeAlias = NDArray[np.intp]
_Decoding: TypeAlias = tuple[Bits, Llrs, _Flags, _Ints, _Flags]

class _TurboOptions(Protocol):
    @property
    def iterations(self) -> int: ...
    @property
    def algorithm(self) -> str: ...
    @property
    def extrinsic_scale(self) -> float: ...

class _LdpcOptions(Protocol):
    @property
    def iterations(self) -> int: ...
    @property
    def algorithm(self) -> str: ...
    @property
    def scale(self) -> float | None: ...
    @property
    def offset(self) -> float | None: ...
    @property
    def schedule(self) -> str: ...

class _TannerGraph(Protocol):
    @property
    def bits(self) -> int: ...
    @property
    def starts(self) -> _Ints:
        """(checks + 1,) each check's first edge."""
    @property
    def edges(self) -> _Ints:
        """(edges,) each edge's bit."""
    @property
    def source(self) -> _Ints:
        """(sent,) the bit that each transmitted one is."""
    @property
    def wanted(self) -> _Ints:
        """(payload,) the bits to decide."""
    @property
    def heaviest_column(self) -> int: ...
    @property
    def repeats(self) -> bool: ...
    @property
    def Z(self) -> int:
        """How many lifted copies each check stands for."""
    @property
    def filler(self) -> int: ...
    @property
    def idle(self) -> Bits | None:
        """(checks, Z) the copies that need not hold, or None for a graph that is not lifted."""

class _ParityEncoder(Protocol):
    @property
    def payload(self) -> _Ints: ...
    @property
    def bits(self) -> int: ...
    @property
    def targets(self) -> _Ints: ...
    @property
    def starts(self) -> _Ints: ...
    @property
    def sources(self) -> _Ints: ...

class _WordShape(Protocol):
    @property
    def n(self) -> int: ...
    @property
    def k(self) -> int: ...
    @property
    def symbol_bits(self) -> int: ...
    @property
    def interleave(self) -> int: ...

class _EpOptions(Protocol):
    @property
    def passes(self) -> int: ...
    @property
    def step(self) -> float: ...
    @property
    def first_share(self) -> float: ...
    @property
    def variance_floor(self) -> float: ...

class Kernels(Protocol):
    """One instruction set's compiled module."""

    # ext/codes

    def decode_convolutional(
        self, llrs: Llrs, labels: _Ints, outputs: int, input: int, segment: int
    ) -> tuple[Bits, Llrs]:
        """The decided inputs (blocks, steps), tail included, and extrinsic LLRs in the shape of `llrs`.

        `llrs` is (blocks, steps * outputs), and `labels` (2 * states,) holds each branch's output bits.
        `input` is the output that equals a recursive code's input, or -1.
        """
    def divide(self, bits: Bits, by_delay: int) -> Bits:
        """Each row of (blocks, size) over the polynomial whose bit d is its term at delay d."""
    def encode_reed_solomon(self, bits: Bits, shape: _WordShape, first_root: int, powers: _Ints) -> Bits:
        """Each row and its parity. `powers` (2^symbol_bits - 1,) are those of alpha, from 1."""
    def decode_reed_solomon(
        self, llrs: Llrs, shape: _WordShape, first_root: int, powers: _Ints
    ) -> tuple[Bits, _Flags]:
        """The payloads, and whether each of a block's words was within the radius of a code word."""
    def decode_turbo(
        self,
        llrs: Llrs,
        qpp: _Ints,
        source: _Ints,
        syndrome: _Ints,
        filler: int,
        options: _TurboOptions,
        early_stop: bool,
        soft: int,
        messages: Llrs | None,
    ) -> _Decoding:
        """Bits (blocks, K), extrinsic LLRs, and (blocks,) CRC verdicts, iterations and erasures.

        `llrs` is (blocks, sent), `source` (sent,), and `qpp` and `syndrome` (K,). `messages` (blocks, K)
        is read and overwritten. With `soft` 0, None stands in place of the extrinsic LLRs.
        """
    def encode_turbo(self, bits: Bits, qpp: _Ints, source: _Ints) -> Bits:
        """(blocks, K) to (blocks, sent): the mother codeword's bits at the places `source`."""
    def decode_ldpc(
        self,
        llrs: Llrs,
        graph: _TannerGraph,
        options: _LdpcOptions,
        early_stop: bool,
        soft: int,
        messages: Llrs | None,
    ) -> _Decoding:
        """Bits (blocks, payload), extrinsic LLRs, and (blocks,) parity verdicts, iterations and erasures.

        `llrs` is (blocks, sent). `messages` (blocks, edges * Z) is read and overwritten. With `soft` 0,
        None stands in place of the extrinsic LLRs.
        """
    def encode_ldpc(self, bits: Bits, encoder: _ParityEncoder, sent: _Ints) -> Bits:
        """The columns `sent` of each block's codeword, from `bits` (blocks, payload)."""

    # ext/demodulators

    def demodulate(
        self,
        z: Array,
        band: Array,
        priors: Llrs | None,
        points: Array,
        rails: int,
        span: int,
        segment: int,
        period: int,
        posteriors: bool,
        max_log: bool,
    ) -> tuple[Llrs, Array, Array]:
        """The BCJR on 2 Re(x'z) - x'Gx: extrinsic LLRs, means, and sums of E[x_k conj(x_(k-d))].

        `z` and the means are (blocks, symbols), and the LLRs (blocks, symbols * bits * rails). `band`
        holds G[k, k - d] as (blocks, rows, memory + 1) complex, which is the shape of the sums too.
        A real `z` is that of the real model, whose metric is half of this.
        Without `posteriors`, None stands in place of the means and the sums.
        """
    def negative_log_likelihood(
        self,
        z: Array,
        band: Array,
        sent: Llrs | None,
        points: Array,
        rails: int,
        span: int,
        segment: int,
        period: int,
    ) -> Array:
        """(blocks,) -ln P(sent), with the shapes of `demodulate`. `sent` holds the bits as 0.0 and 1.0."""
    def search_k_best(
        self, J: Array, u: Array, priors: Llrs, points: Array, list_size: int, ridge: float
    ) -> tuple[Llrs, Llrs]:
        """Extrinsic LLRs in the shape of `priors`, and the best path's margins (blocks, vectors).

        `J` is (blocks, streams, streams) complex, and `u` (blocks, vectors, streams). With a real `u`, J
        and the points must have no imaginary part. `priors` has `bits` entries for each of u's.
        """
    def feed_back_decisions(self, z: Array, target: Array, points: Array, rails: int) -> Array:
        """`z`, (blocks, symbols) and real or complex, less the echo of a slicer's earlier decisions.

        `target` is (blocks, period, memory + 1) complex: in row k mod period, entry d weighs symbol k - d.
        `points` is complex. With 2 `rails` they are the levels of each axis.
        """
    def propagate_locally(
        self,
        J: Array,
        u: Array,
        soft: tuple[Array, Array] | None,
        priors: Llrs | None,
        points: Array,
        rails: int,
        span: int,
        memory: int,
        segment: int,
        schedule: _EpOptions,
        probed: Array,
    ) -> tuple[Llrs, Array]:
        """Expectation propagation's extrinsic LLRs, (blocks, symbols * bits * rails) as `priors` is.

        `J` holds J[n, n - d] as (blocks, period, reach + 1) complex. `u` is H'y / N0, and `soft` the
        soft symbols and their variances, each (blocks, symbols). With the LLRs come LocalEpJob's readings
        at the int32 symbols `probed`, as (blocks, rails, passes, len(probed), 2).
        """

    # ext/designs

    def invert_hermitian(self, matrices: Array) -> Array:
        """The inverses of (count, size, size) complex Hermitian positive definite matrices."""
    def multiply(self, a: Array, b: Array) -> Array:
        """(count, rows, inner) times (count, inner, columns), both complex."""
    def solve_toeplitz(self, columns: Array, sides: Array) -> None:
        """Overwrite (count, systems, size) right-hand sides, given the (count, size) first columns."""
    def is_positive(self, matrices: Array) -> _Flags:
        """(count,) whether each of (count, size, size) complex Hermitian matrices is positive definite."""
    def design_matrices(
        self,
        error: Array,
        p: Array,
        free: Bits,
        start: Array,
        curvature: Array,
        forney: bool,
        tolerance: float,
        max_evaluations: int,
    ) -> tuple[Array, Array, Array, Array, _Flags]:
        """F, R sqrt(P), the GMI (count,), its gradient, and which searches converged (count,).

        `error`, `start` and the matrices returned are (count, K, K) complex. `p` is (count, K), `free`
        (K, K), and `curvature` (count, K, memory + 1, memory + 1) complex.
        """
    def maximise(
        self,
        objective: Callable[[Array, Array], tuple[Array, Array]],
        start: Array,
        curvature: Array,
        tolerance: float,
        max_evaluations: int,
    ) -> tuple[Array, _Flags]:
        """One BFGS ascent from each row of (count, size): the best points, and which converged.

        objective(rows, points) gives the values (going,) and gradients (going, size) of the ascents that
        are still going. `curvature` is (count, size, size).
        """

    # ext/signals

    def normals(self, state: NDArray[np.uint64], skip: int, rows: int, size: int, deviation: float) -> Array:
        """(rows, size) normal deviates from the (4,) state of an SFC64 generator, after `skip` rows."""
    def permutations(self, state: NDArray[np.uint64], skip: int, rows: int, size: int) -> _Ints:
        """(rows, size), each a uniform permutation. The other arguments are those of `normals`."""
    def scale_to_llrs(self, parts: Array, gain: float) -> Llrs:
        """Real (blocks, size) values times the gain, clipped as a trellis would."""
    def soft_antipodal(self, llrs: Llrs, parts: int) -> tuple[Array, Array]:
        """The means and variances (blocks, size / parts) of BPSK symbols, or with 2 parts of QPSK's."""
    def mix_llrs(self, first: Llrs, last: Llrs, share: float) -> Llrs:
        """The LLRs of share * P(first) + (1 - share) * P(last). All are (blocks, size)."""
    def transform(self, rows: Array, plan: tuple[Array, Array, Array], kept: int, inverse: bool) -> Array:
        """(count, kept) of the DFT of zero-padded (count, given) rows.

        `plan` is (radices, places, roots).
        """
    def convolve_real(
        self, rows: Array, weights: Array, plan: tuple[Array, Array, Array], kept: int
    ) -> Array:
        """(count, kept) of a circular convolution of real rows. `plan` is that of half the grid.

        `weights` is (count or 1, half the grid, 2); see ext/signals/fourier.hpp.
        """
    def multiply_spectra(self, response: Array, signal: Array, other: Array | None, gain: float) -> Array:
        """response * signal + gain * other, each (rows, size). One row of `response` may stand for all."""
    def gather(self, source: Bits | Llrs, order: _Ints, rows: _Rows, target: Bits | Llrs) -> None:
        """Set target[b, i] = source[b, order[rows[b], i]]. `order` is (any, size), and `rows` (blocks,)."""
    def scatter(self, source: Llrs, order: _Ints, rows: _Rows) -> Llrs:
        """Undo `gather`, into (blocks, size). Further columns of `source` are dropped."""
    def precode(self, given: Bits, labels: Bits) -> Bits:
        """1 / (1 + D) on the levels of each row. `labels` (2^bits,) holds the label of each level."""
    def undo_precoding(self, llrs: Llrs, labels: Bits) -> Llrs:
        """1 + D on the levels that the signs give, as LLRs of +1 and -1."""
    def map_symbols(self, bits: Bits, points: Array) -> Array:
        """(blocks, symbols * bits) to (blocks, symbols), the first bit most significant."""
    def syndromes(self, bits: Bits, table: _Ints) -> _Ints:
        """(blocks,) the XOR of table[k] over the places k at which a row of (blocks, size) holds a 1."""
    def add_filtered(self, signal: Array, taps: Array, out: Array, skip: int, replace: bool) -> None:
        """Add each row's convolution with its taps, less its first `skip` samples, to `out`.

        All are (blocks, any length). With `replace`, `out` is cleared first.
        """
