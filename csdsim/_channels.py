"""Block-fading linear channels, y = H x + n, with complex noise of variance N0."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from csdsim._arrays import Array
from csdsim._kernels import kernels

NAMED_TAPS = {
    "proakis-a": (0.04, -0.05, 0.07, -0.21, -0.5, 0.72, 0.36, 0.0, 0.21, 0.03, 0.07),
    "proakis-b": (0.407, 0.815, 0.407),
    "proakis-c": (0.227, 0.46, 0.688, 0.46, 0.227),
    "epr4": (0.5, 0.5, -0.5, -0.5),
}


@dataclass(frozen=True, eq=False)
class Channel(ABC):
    gains: Array
    """The coefficients of a fixed channel, or their standard deviations under Rayleigh fading."""
    fading: bool = False

    @property
    def is_real(self) -> bool:
        return not self.fading and not np.iscomplexobj(self.gains)

    @property
    @abstractmethod
    def streams(self) -> int:
        """Symbols per channel use."""

    @property
    def full_memory(self) -> int:
        """The memory that MAP needs."""
        return int(self.gains.shape[-1]) - 1

    def draw(self, rng: np.random.Generator, blocks: int) -> Array:
        """(blocks, *gains.shape) under fading. A fixed channel is a batch of one."""
        if not self.fading:
            return self.gains[None]
        unit = rng.standard_normal((blocks, *self.gains.shape, 2)).view(complex)[..., 0]
        return np.asarray(unit * self.gains / np.sqrt(2))

    @abstractmethod
    def output_shape(self, symbols: int) -> tuple[int, ...]: ...

    @abstractmethod
    def add_signal(self, coefficients: Array, x: Array, y: Array) -> None:
        """Add H x to the noise in y. x is (blocks, symbols)."""

    @abstractmethod
    def rank_defect(self, real_symbols: bool = False) -> str | None:
        """Why H'H has no inverse, if it has none. Real symbols see only its real part."""


class IsiChannel(Channel):
    """gains is (L,). A block is fully convolved, with silence before and after."""

    @property
    def streams(self) -> int:
        return 1

    def output_shape(self, symbols: int) -> tuple[int, ...]:
        return (symbols + self.full_memory,)

    def add_signal(self, coefficients: Array, x: Array, y: Array) -> None:
        add_filtered(x, coefficients, 0, y)

    def rank_defect(self, real_symbols: bool = False) -> str | None:
        if self.fading:
            return None
        # A null is a zero of H(z) on the unit circle, which a grid of frequencies could miss.
        frequencies = np.exp(1j * np.angle(np.roots(self.gains)))
        power = abs(np.polyval(self.gains, frequencies)) ** 2
        if real_symbols:
            power += abs(np.polyval(self.gains, frequencies.conj())) ** 2
        if (power < 1e-12 * np.sum(abs(self.gains) ** 2)).any():
            return "its frequency response has a null"
        return None


class MimoChannel(Channel):
    """gains is (N, K): N receive and K transmit antennas."""

    @property
    def streams(self) -> int:
        return int(self.gains.shape[1])

    def output_shape(self, symbols: int) -> tuple[int, ...]:
        return (symbols // self.streams, len(self.gains))

    def add_signal(self, coefficients: Array, x: Array, y: Array) -> None:
        y += x.reshape(len(x), -1, self.streams) @ coefficients.mT

    def rank_defect(self, real_symbols: bool = False) -> str | None:
        N, K = self.gains.shape
        if self.fading:
            rank = min(N * (2 if real_symbols else 1), K)
        else:
            H = np.vstack([self.gains.real, self.gains.imag]) if real_symbols else self.gains
            rank = int(np.linalg.matrix_rank(H, rtol=1e-6))
        return f"its {N} x {K} matrix has rank {rank}, below its {K} streams" if rank < K else None


def add_filtered(signal: Array, taps: Array, skip: int, out: Array) -> None:
    """Add each row's convolution with its taps, less its first `skip` samples, to `out`."""
    taps = np.broadcast_to(taps, (len(signal), taps.shape[1])).copy()
    kernels().add_filtered(np.ascontiguousarray(signal, out.dtype), taps, skip, out)
