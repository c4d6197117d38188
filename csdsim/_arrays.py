"""Names for the array types that cross module boundaries."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
"""float64 or complex128 unless a docstring says otherwise."""
Bits = NDArray[np.uint8]
Llrs = NDArray[np.float32]
"""ln P(0)/P(1)."""
LLR_CLIP = 30.0
"""The LLRs that demodulators and decoders exchange are clipped here; see ext/vector/trellis.hpp."""


def select(batch: Array, items: Array) -> Array:
    """Index the first axis, unless it is a batch of one that stands for all."""
    return batch if len(batch) == 1 else batch[items]
