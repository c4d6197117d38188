"""Where a channel's coefficients come from, whatever its structure."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from csdsim._arrays import Array


class Law(ABC):
    @property
    def constant(self) -> Array | None:
        """The coefficients, if they never change."""
        return None

    @property
    def is_real(self) -> bool:
        return False

    @abstractmethod
    def draw(self, rng: np.random.Generator, first: int, count: int) -> Array:
        """Draws `first` to `first + count` of a run, on the first axis.

        A longer request must begin with a shorter one's draws. A constant is a batch of one.
        """


@dataclass(frozen=True, eq=False)
class Fixed(Law):
    gains: Array

    @property
    def constant(self) -> Array:
        return self.gains

    @property
    def is_real(self) -> bool:
        return not np.iscomplexobj(self.gains)

    def draw(self, rng: np.random.Generator, first: int, count: int) -> Array:
        return self.gains[None]


@dataclass(frozen=True, eq=False)
class Rayleigh(Law):
    gains: Array
    """The standard deviation of each coefficient. They are independent."""

    def draw(self, rng: np.random.Generator, first: int, count: int) -> Array:
        unit = rng.standard_normal((count, *self.gains.shape, 2)).view(complex)[..., 0]
        return np.asarray(unit * self.gains / np.sqrt(2))


@dataclass(frozen=True, eq=False)
class Stack(Law):
    """Given channels, used in turn."""

    gains: Array

    @property
    def is_real(self) -> bool:
        return not np.iscomplexobj(self.gains)

    def draw(self, rng: np.random.Generator, first: int, count: int) -> Array:
        return self.gains.take(np.arange(first, first + count) % len(self.gains), axis=0)
