"""Block Toeplitz operators, for several transmit antennas on a channel with memory."""

from typing import Self

import numpy as np
import scipy

from csdsim._arrays import Array
from csdsim._design.operators import MatrixValued, lags


class MatrixSpectra(MatrixValued):
    """values is (batch, grid, K, K), the Fourier series of the blocks a[m].

    A[t K + i, (t - m) K + j] = a[m][i, j].
    Bands are counted in symbols, so entry [i, j] of block m lies on diagonal m K + i - j.
    """

    def band(self, width: int) -> Self:
        K, m = self.streams, np.rint(scipy.fft.fftfreq(self.grid) * self.grid)
        lag = m[:, None, None] * K + lags(K)
        return type(self)(scipy.fft.fft(scipy.fft.ifft(self.values, axis=1) * (abs(lag) <= width), axis=1))

    @property
    def grid(self) -> int:
        return int(self.values.shape[1])

    def diagonal(self, entries: Array) -> Self:
        blocks = (entries[:, :, None] * np.eye(self.streams, dtype=complex))[:, None]
        return type(self)(np.broadcast_to(blocks, (len(entries), *self.values.shape[1:])))

    def _places(self, rows: Array, columns: Array) -> tuple[slice, Array, Array, Array]:
        """Where the blocks hold the entries of A in these rows and columns."""
        K = self.streams
        return slice(None), (rows // K - columns // K) % self.grid, rows % K, columns % K

    def _last(self, memory: int) -> Array:
        """(K, memory + 1): the symbols up to each one of the first block."""
        return np.arange(self.streams)[:, None] + np.arange(-memory, 1)

    def rows(self, memory: int) -> Array:
        last = self._last(memory)
        return np.asarray(scipy.fft.ifft(self.values, axis=1)[self._places(last[:, -1:], last[:, ::-1])])

    def windows(self, memory: int) -> Array:
        last = self._last(memory)
        return np.asarray(
            scipy.fft.ifft(self.values, axis=1)[self._places(last[:, :, None], last[:, None, :])]
        )

    def from_rows(self, rows: Array) -> Self:
        last, blocks = self._last(rows.shape[-1] - 1), np.zeros((len(rows), *self.values.shape[1:]), complex)
        blocks[self._places(last[:, -1:], last)] = rows
        return type(self)(scipy.fft.fft(blocks, axis=1, overwrite_x=True))

    def trace(self) -> Array:
        return np.asarray(np.trace(self.values, axis1=2, axis2=3).real.mean(axis=1))

    def eigenvalues(self) -> Array:
        return np.linalg.eigvalsh(self.values).reshape(len(self.values), -1)
