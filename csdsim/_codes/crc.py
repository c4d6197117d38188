"""CRC24A of TS 36.212, 5.1.1: zero initial value, most significant bit first."""

import functools

import numpy as np
from numpy.typing import NDArray

from csdsim._arrays import Bits
from csdsim._kernels import kernels

CRC_BITS = 24
_POLYNOMIAL = 0x1864CFB


@functools.cache
def syndrome_table(size: int) -> NDArray[np.int32]:
    """D^(size - 1 - k) mod g(D) for each place k. They XOR to 0 over the 1s of a valid word."""
    powers = [1]
    for _ in range(size - 1):
        shifted = powers[-1] << 1
        powers.append(shifted ^ _POLYNOMIAL if shifted >> CRC_BITS else shifted)
    return np.array(powers[::-1], np.int32)


def append_crc(payload: Bits) -> Bits:
    """(blocks, n) to (blocks, n + 24)."""
    parity = kernels().syndromes(payload, syndrome_table(payload.shape[1] + CRC_BITS))
    parity_bits = parity[:, None] >> np.arange(CRC_BITS - 1, -1, -1) & 1
    return np.hstack([payload, parity_bits.astype(np.uint8)])
