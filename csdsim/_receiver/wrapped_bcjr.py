"""The BCJR on a circulant G, whose trellis has no start and no end."""

from dataclasses import dataclass, replace

import numpy as np

from csdsim._arrays import Array, Bits, Llrs
from csdsim._channels.base import Channel
from csdsim._design.matrix_spectra import MatrixSpectra
from csdsim._design.operators import multiply
from csdsim._fourier import to_spectrum, to_taps
from csdsim._receiver.bcjr import Bcjr, Detection, Estimate

_DEEP_NULL = 1e-2  # of the largest amplitude
_RARE = 1e-6


def warm_up(memory: int, streams: int) -> int:
    """Symbols for the recursions to forget where they began: whole channel uses, and several memories."""
    return streams * (12 + -(-8 * memory // streams))


@dataclass(frozen=True)
class WrappedBcjr(Bcjr):
    """Runs once round the circle, with `margin` more symbols before and after, which `span` includes.

    This is the usual tail-biting approximation (Anderson and Hladik, 1998). It is exact once the metric
    forgets its state within the margin, and within one turn of the circle.
    """

    margin: int = 0

    def may_slip(self, channel: Channel) -> bool:
        """Whether a given channel's null may hide a shift of every symbol by one level.

        The shift is possible unless some symbol is at the constellation's edge. Only an exact tail-biting
        trellis would then be as unsure as it should.
        """
        levels = len(np.unique(self.modulation.points.real.round(9)))
        if channel.model.cases is None or (1 - 1 / levels) ** channel.structure.length < _RARE:
            return False
        gains = np.linalg.svd(np.moveaxis(to_spectrum(channel.model.cases), -1, 1), compute_uv=False)
        return bool(np.any(gains.min(axis=(1, 2)) < _DEEP_NULL * gains.max(axis=(1, 2))))

    def _extended(self, by_symbol: Array, turns: int = 1) -> Array:
        circle = self.span - 2 * self.margin
        rows = by_symbol.reshape(len(by_symbol), circle, -1)
        return rows.take(np.arange(-self.margin, turns * circle + self.margin), axis=1, mode="wrap").reshape(
            len(rows), -1
        )

    def _cut_open(self, z: Array, G: Array, x: Array, turns: int = 1) -> Array:
        """z for the run, less what the symbols beyond its two ends add to it, by their estimate x.

        Left in, that would pull the ends to wrong symbols, however high the SNR. Near a spectral null
        such an error costs so little a step that it can last all the way round.
        """
        x = x.real if self.modulation.is_real else x
        # A G that is only cut to its band may be indefinite, and then the estimate may be anything.
        x = np.where(abs(x) <= 2 * abs(self.modulation.points).max(), x, 0)
        extended = self._extended(z, turns).astype(complex, copy=False)
        for d in range(1, self.depth + 1):
            k = np.arange(d)
            before, after = (x.take(at, axis=1, mode="wrap") for at in (k - d - self.margin, k + self.margin))
            coupling = G[:, k % G.shape[1], d]
            extended[:, :d] -= coupling * before
            extended[:, -d:] -= coupling.conj() * after
        return extended

    def _is_joined(self, symbols: Array) -> Array:
        return np.ones((1, 1), bool)

    def _middle(self, by_symbol: Array) -> Array:
        width = by_symbol.shape[1] // self.span
        return np.ascontiguousarray(by_symbol[:, self.margin * width : -self.margin * width])

    def __call__(
        self, z: Array, G: Array, priors: Llrs | None, *, posteriors: bool = False, estimate: Estimate = None
    ) -> Detection:
        priors = None if priors is None else self._extended(priors)
        x = estimate() if estimate else _linear_estimate(z, G)
        found = super().__call__(self._cut_open(z, G, x), G, priors, posteriors=posteriors)
        means = self._middle(found.means) if posteriors else found.means
        return Detection(self._middle(found.extrinsic), means, found.covariance)

    def negative_log_likelihood(self, z: Array, G: Array, sent: Bits) -> Array:
        """One turn's worth: that of the whole run, less that of its two margins joined.

        Near a null the two runs need not forget their ends, and the difference may fall below 0.
        """
        margins, x = replace(self, span=2 * self.margin), _linear_estimate(z, G)
        with_turn, without = (
            Bcjr.negative_log_likelihood(bcjr, self._cut_open(z, G, x, turns), G, self._extended(sent, turns))
            for bcjr, turns in ((self, 1), (margins, 0))
        )
        return np.asarray(np.maximum(with_turn - without, 0))


def _linear_estimate(z: Array, G: Array) -> Array:
    """inv(I + G) z on the circle, which with no feedback is the LMMSE estimate of the symbols."""
    streams = G.shape[1]
    by_stream = z.reshape(len(z), -1, streams).mT
    on_circle = MatrixSpectra(np.zeros((1, by_stream.shape[-1], streams, streams)))
    half = on_circle.from_rows(np.dstack([G[:, :, :0:-1], G[:, :, :1] / 2]))
    inverse = (on_circle.identity() + half + half.H).inv()
    solved = multiply(inverse.values, to_spectrum(by_stream).mT[..., None])
    return to_taps(solved[..., 0].mT).mT.reshape(z.shape)
