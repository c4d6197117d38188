"""The BCJR on the Ungerboeck metric 2 Re(x'z) - x'Gx."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from csdsim._arrays import Array, Bits, Llrs
from csdsim._design.operators import Matrices
from csdsim._kernels import kernels
from csdsim._memory import LANES, segment_steps, trellis_bytes
from csdsim._modulation import Modulation
from csdsim._receiver.metric import Metric

Estimate = Callable[[], Array] | None
"""Gives a linear estimate of the symbols, if the caller has a better one than inv(I + G) z."""


@dataclass(frozen=True)
class Detection:
    extrinsic: Llrs
    """(blocks, symbols * bits)."""
    means: Array
    """(blocks, symbols) posterior means, if asked for."""
    covariance: Array
    """(blocks, streams, memory + 1) posterior cov(x_k, x_(k-d)) averaged over the block, likewise."""


@dataclass(frozen=True)
class Bcjr:
    """Bit LLRs from the weights exp(2 Re(x'z) - x'Gx) times the priors, for a banded G (Ungerboeck, 1974)."""

    modulation: Modulation
    memory: int
    span: int
    """Symbols in one run of the trellis: a MIMO vector, or a whole ISI block."""
    toeplitz: bool
    real_metric: bool
    """G is real, so a square QAM splits into two smaller real trellises."""
    streams: int = 1
    """The rows of a Toeplitz G repeat with this period."""
    max_log: bool = False
    lanes: int = LANES
    """The most to run with."""

    @property
    def rails(self) -> int:
        return 2 if self.real_metric and self.modulation.rail is not None else 1

    @property
    def points(self) -> Array:
        rail = self.modulation.rail
        return rail if self.rails == 2 and rail is not None else self.modulation.points

    @property
    def depth(self) -> int:
        """The memory in use, which a very short block may limit."""
        return min(self.memory, self.span - 1)

    @property
    def states(self) -> int:
        return int(len(self.points) ** self.depth)

    @property
    def branches(self) -> int:
        """In one run. There are fewer in its first steps, while the register fills."""
        M = len(self.points)
        filling = sum(M**step for step in range(1, self.depth + 1))
        return int(self.rails * (filling + (self.span - self.depth) * self.states * M))

    @property
    def for_llrs_alone(self) -> "Bcjr":
        """What runs when no posteriors are asked for. With no memory G is real, whatever the channel."""
        return self if self.depth else replace(self, real_metric=True)

    @property
    def working_bytes(self) -> int:
        steps = self.span - self.depth
        return trellis_bytes(len(self.points), self.depth, steps, self.streams if self.toeplitz else steps)

    def __call__(
        self, z: Array, G: Array, priors: Llrs | None, *, posteriors: bool = False, estimate: Estimate = None
    ) -> Detection:
        """z is (blocks, symbols). G is (blocks or 1, streams, memory + 1), holding G[k, k - d].

        A real constellation is designed on the real model, J = 2 Re(H'H) / N0, which halves the metric.
        Only a trellis that wraps round needs `estimate`.
        """
        real = self.modulation.is_real
        if self.depth == 0 and self.modulation.antipodal and not posteriors:
            return self._antipodal(np.ascontiguousarray(z.real if real else z, float if real else complex))
        job = (self if posteriors else self.for_llrs_alone)._job(z, G, priors)
        extrinsic, means, moments = kernels(self.lanes).demodulate(*job, posteriors, self.max_log)
        return Detection(extrinsic, means, self._covariance(means, moments) if posteriors else moments)

    def negative_log_likelihood(self, z: Array, G: Array, sent: Bits) -> Array:
        """Each block's -ln P(sent), if the metric were a log-likelihood."""
        return kernels(self.lanes).negative_log_likelihood(*self._job(z, G, sent.astype(np.float32)))

    def written_out(self, z: Array, G: Array, order: Array | None = None) -> Metric:
        """The metric that a call on z and G uses. `order` is (blocks or 1, streams), if they are permuted."""
        symbols, streams = np.arange(z.shape[1]), G.shape[1]
        band = G[:, symbols % streams, : self.depth + 1] * self._is_joined(symbols)
        if self.modulation.is_real:
            z, band = z.real / 2, band.real / 2
        else:
            z, band = z.astype(complex), (band.real if self.rails == 2 else band).astype(complex)
        order = (np.arange(streams)[None] if order is None else order)[:, symbols % streams]
        return Metric(z, np.broadcast_to(band, (*z.shape, self.depth + 1)), np.broadcast_to(order, z.shape))

    def _is_joined(self, symbols: Array) -> Array:
        """Whether symbols k and k - d are in one run of the trellis."""
        return np.asarray(symbols[:, None] % self.span >= np.arange(self.depth + 1))

    def _job(
        self, z: Array, G: Array, priors: Llrs | None
    ) -> tuple[Array, Array, Llrs | None, Array, int, int, int, int]:
        real, depth = self.modulation.is_real, self.depth
        z = np.ascontiguousarray(z.real if real else z, float if real else complex)
        rows = min(depth + self.streams, self.span) if self.toeplitz else self.span
        band = np.empty((len(z), rows, depth + 1), complex)
        band[:] = G[:, np.arange(rows) % G.shape[1], : depth + 1]
        segment = segment_steps(len(self.points), depth, self.span - depth)
        return z, band, priors, self.points.astype(complex), self.rails, self.span, segment, self.streams

    def _antipodal(self, z: Array) -> Detection:
        """With no memory, each bit of BPSK or QPSK is the sign of one part of z, and needs no search."""
        gain = 2.0 if self.modulation.is_real else 4 * self.modulation.points[0].real
        return Detection(kernels().scale_to_llrs(z.view(float), gain), z[:0], z[:0])

    def _covariance(self, means: Array, moments: Array) -> Array:
        """From the kernel's sums of E[x_k conj(x_(k-d))] for each row of G."""
        blocks, span = len(means), self.span
        if self.toeplitz:
            K = self.streams
            covariance = np.zeros((blocks, K, self.memory + 1), complex)
            for stream, d in np.ndindex(K, self.depth + 1):
                first = d + (stream - d) % K
                of_means = np.vecdot(means[:, first - d : span - d : K], means[:, first::K])
                covariance[:, stream, d] = moments[:, stream::K, d].sum(axis=1) - of_means
            covariance /= span // K
        else:
            mu = means.reshape(blocks, -1, span)
            covariance = (moments - Matrices(mu.mT @ mu.conj()).rows(self.memory)) / mu.shape[1]
        # Two rails are independent, so the kernel leaves out their cross terms, which cancel.
        return covariance.real if self.rails == 2 else covariance
