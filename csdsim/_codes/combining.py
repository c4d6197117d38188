"""Decodes several transmissions of one payload together, as HARQ does."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from csdsim._arrays import LLR_CLIP, Bits, Llrs
from csdsim._codes.base import Codec, Decoded, Soft
from csdsim._memory import Footprint


class Combined(Codec):
    """A code whose bits are those of several transmissions, one after another.

    Each bit has a place in the code's buffer, and the LLRs that share a place add. So a bit's extrinsic
    LLR also holds what its other copies say. A code with no redundancy versions repeats its bits.
    """

    def __init__(self, code: Codec, versions: Sequence[int]) -> None:
        self._buffered, places = code.soft_buffer(versions)
        self._places = places.ravel()
        self.payload_bits, self.coded_bits = code.payload_bits, places.size
        self.stops_early, self.state_size = code.stops_early, self._buffered.state_size
        self.footprint = self._buffered.footprint + Footprint(block=32 * self.coded_bits)

    @cached_property
    def _adder(self) -> Any:
        """(places, coded_bits), with a 1 where a bit has that place."""
        from scipy.sparse import csr_array

        return csr_array((np.ones(self.coded_bits, np.float32), (self._places, np.arange(self.coded_bits))))

    def encode(self, payload: Bits) -> Bits:
        return self._buffered.encode(payload).take(self._places, axis=1)

    def decode(
        self, llrs: Llrs, *, soft: Soft = Soft.ALL, may_stop: bool = True, state: Llrs | None = None
    ) -> Decoded:
        buffer = np.ascontiguousarray((self._adder @ llrs.T).T)
        decoded = self._buffered.decode(buffer, soft=soft, may_stop=may_stop, state=state)
        if not soft:
            return decoded
        extrinsic = (decoded.extrinsic + buffer).take(self._places, axis=1) - llrs
        return replace(decoded, extrinsic=extrinsic.clip(-LLR_CLIP, LLR_CLIP))
