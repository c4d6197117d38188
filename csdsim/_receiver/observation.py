"""A batch of received blocks with their channels: the linear half of a demodulator.

A "signal" is a block of K-vectors in whatever form makes an Operator cheap to apply: (blocks,
vectors, K) for MIMO, and (blocks, grid) spectra for ISI.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import fft

from csdsim._arrays import Array
from csdsim._channels import add_filtered
from csdsim._design.operators import Matrices, Operator, Spectra, select
from csdsim._design.problem import Design
from csdsim._receiver.filters import Filters


@dataclass(frozen=True, eq=False)
class Observation(ABC):
    y: Array
    H: Array
    """(blocks or 1, N, K) matrices, or (blocks or 1, L) taps."""
    n0: float
    real_symbols: bool
    """BPSK is not circular, so it uses the real model: J = 2 Re(H'H) / N0 and z = 2 Re(V y)."""

    def select(self, blocks: Array) -> Self:
        return replace(self, y=self.y[blocks], H=select(self.H, blocks))

    @property
    def _adjoint_scale(self) -> float:
        return (2 if self.real_symbols else 1) / self.n0

    @property
    @abstractmethod
    def J(self) -> Operator: ...

    @abstractmethod
    def realise(self, design: Design, memory: int) -> Filters: ...

    @abstractmethod
    def front_end(self, filters: Filters, xhat: Array | None) -> Array:
        """z = V y - R xhat, (blocks, symbols). With real symbols only its real part counts."""

    @abstractmethod
    def matched(self) -> Array:
        """H'y / N0, as a signal."""

    @abstractmethod
    def to_signal(self, symbols: Array) -> Array: ...

    @abstractmethod
    def to_symbols(self, signal: Array) -> Array: ...

    @abstractmethod
    def apply(self, operator: Operator, signal: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class MimoObservation(Observation):
    """y is (blocks, vectors, N)."""

    @cached_property
    def J(self) -> Matrices:
        return matrix_information(self.H, self.n0, self.real_symbols)

    @cached_property
    def _adjoint(self) -> Array:
        return np.asarray(self.H.conj().mT * self._adjoint_scale)

    def realise(self, design: Design, memory: int) -> Filters:
        return Filters(
            None if design.W is None else design.W.values @ self._adjoint,
            None if design.R is None else design.R.values,
            design.G._rows(memory),
        )

    def front_end(self, filters: Filters, xhat: Array | None) -> Array:
        z = self.y @ (self._adjoint if filters.V is None else filters.V).mT
        if filters.R is not None and xhat is not None:
            z = z - self.to_signal(xhat) @ filters.R.mT
        return self.to_symbols(z)

    def matched(self) -> Array:
        u: Array = self.y @ self._adjoint.mT
        return u.real if self.real_symbols else u

    def to_signal(self, symbols: Array) -> Array:
        return symbols.reshape(*self.y.shape[:2], -1)

    def to_symbols(self, signal: Array) -> Array:
        return signal.reshape(len(signal), -1)

    def apply(self, operator: Operator, signal: Array) -> Array:
        return np.asarray(signal @ operator.values.mT)


@dataclass(frozen=True, eq=False)
class IsiObservation(Observation):
    """y is (blocks, symbols + L - 1).

    Padded with zeros, it is a circular convolution. A design made on that same grid is exact for
    it, so no filter has to be cut short, however slowly it decays.
    """

    half_length: int | None = None
    """If set, V and R are cut to this many taps each side."""
    reach: int = 0
    """The largest lag that a design may use, which the grid must resolve."""

    @property
    def symbols(self) -> int:
        return int(self.y.shape[1] - self.H.shape[1] + 1)

    @property
    def grid(self) -> int:
        room = self.y.shape[1] + (self.half_length or 0) + self.reach // 8
        return int(fft.next_fast_len(max(room, 6 * self.reach, 256)))

    @cached_property
    def _response(self) -> Array:
        return np.asarray(fft.fft(self.H, self.grid))

    @cached_property
    def _adjoint(self) -> Spectra:
        return Spectra(self._response.conj() * self._adjoint_scale)

    @cached_property
    def J(self) -> Spectra:
        return spectral_information(self._response, self.n0, self.real_symbols)

    def realise(self, design: Design, memory: int) -> Filters:
        def cut(operator: Operator) -> Array:
            return (operator if self.half_length is None else operator.band(self.half_length)).values

        return Filters(
            None if design.W is None else cut(design.W @ self._adjoint),
            None if design.R is None else cut(design.R),
            design.G._rows(memory),
        )

    def front_end(self, filters: Filters, xhat: Array | None) -> Array:
        if filters.V is None and (filters.R is None or xhat is None):
            return self._correlate()
        z = self.to_signal(self.y)
        z *= self._adjoint.values if filters.V is None else filters.V
        if filters.R is not None and xhat is not None:
            z -= filters.R * self.to_signal(xhat)
        return self.to_symbols(z)

    def matched(self) -> Array:
        u = self.apply(self._adjoint, self.to_signal(self.y))
        return self.to_signal(fft.ifft(u).real) if self.real_symbols else u

    def _correlate(self) -> Array:
        """The matched filter's output at the symbols. Its few taps need no FFT."""
        z = np.zeros((len(self.y), self.symbols), np.result_type(self.y, self.H))
        add_filtered(self.y, self.H[:, ::-1].conj() * self._adjoint_scale, self.H.shape[1] - 1, z)
        return z

    def to_signal(self, symbols: Array) -> Array:
        return np.asarray(fft.fft(symbols, self.grid))

    def to_symbols(self, signal: Array) -> Array:
        return np.asarray(fft.ifft(signal)[:, : self.symbols])

    def apply(self, operator: Operator, signal: Array) -> Array:
        return np.asarray(operator.values * signal)


def matrix_information(H: Array, n0: float, real_symbols: bool = False) -> Matrices:
    """J for (batch, N, K) matrices."""
    J = H.conj().mT @ H / n0
    return Matrices((2 * J.real if real_symbols else J).astype(complex))


def spectral_information(response: Array, n0: float, real_symbols: bool = False) -> Spectra:
    """J for (batch, grid) frequency responses. Taking the real part of its taps adds J(-w)."""
    J = (response.real**2 + response.imag**2) / n0
    return Spectra(J + np.roll(J[:, ::-1], 1, axis=1) if real_symbols else J)
