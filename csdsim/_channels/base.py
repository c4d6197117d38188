"""What the link asks of a channel, and what a type of channel supplies."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any

from csdsim._channels.laws import Law
from csdsim._channels.structure import Structure
from csdsim._keys.registry import TypedSection
from csdsim._keys.section import Flag, Place

MAX_TAPS = 512
MAX_RX = 256
MAX_TX = 32


@dataclass(frozen=True, eq=False)
class Channel:
    structure: Structure
    law: Law
    identity: dict[str, Any] = field(default_factory=dict)
    """Its section, with the defaults and any file's numbers written out."""
    zero_taps: tuple[int, int] = (0, 0)
    """Trimmed from before and after. Noise is still drawn for them, so trimming changes no draw."""

    @property
    def fading(self) -> bool:
        return self.law.constant is None

    @property
    def streams(self) -> int:
        return self.structure.tx

    def rank_defect(self, real_symbols: bool = False) -> str | None:
        return self.structure.rank_defect(self.law.constant, real_symbols)


class ChannelSection(TypedSection):
    normalize: Flag = True

    @abstractmethod
    def build(self, place: Place) -> Channel: ...

    @staticmethod
    @abstractmethod
    def title(identity: dict[str, Any]) -> str:
        """A few words for a plot."""
