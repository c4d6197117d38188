"""Which bits of the turbo code are sent, and in what order: TS 36.212, 5.1.3.2.2 and 5.1.4.1.

Bits are named by their place in the kernels' mother codeword: K information bits, each encoder's 3
tail inputs, then each encoder's K + 3 parity bits.
"""

import numpy as np

from csdsim._arrays import Array

_COLUMNS = 32
_COLUMN_ORDER = np.array([int(f"{column:05b}"[::-1], 2) for column in range(_COLUMNS)])
_NULL = -1


def streams(K: int) -> Array:
    """(3, K + 4): the places of the standard's streams d0, d1 and d2."""
    parity_1, parity_2 = K + 6, 2 * K + 9
    body = np.arange(K) + np.array([[0], [parity_1], [parity_2]])
    # Each encoder's tail is x, z, x, z, x, z, and the twelve bits are dealt to the streams in turn.
    tail = [
        place + step
        for inputs, parity in ((K, parity_1 + K), (K + 3, parity_2 + K))
        for step in range(3)
        for place in (inputs, parity)
    ]
    return np.hstack([body, np.reshape(tail, (4, 3)).T])


def transmitted_places(K: int, coded_bits: int | None, redundancy_version: int = 0, filler: int = 0) -> Array:
    """The place of each transmitted bit. With no `coded_bits`, the three streams take turns."""
    d = streams(K)
    d[:2, :filler] = _NULL
    if coded_bits is None:
        return np.asarray(d.T[d.T != _NULL])
    rows = -(-d.shape[1] // _COLUMNS)
    size = rows * _COLUMNS
    padded = np.hstack([np.full((3, size - d.shape[1]), _NULL), d])
    by_column = (_COLUMN_ORDER[:, None] + _COLUMNS * np.arange(rows)).ravel()
    parity = np.column_stack([padded[1, by_column], padded[2, (by_column + 1) % size]])
    circular = np.concatenate([padded[0, by_column], parity.ravel()])
    start = rows * (2 * -(-len(circular) // (8 * rows)) * redundancy_version + 2)
    circular = np.roll(circular, -start)
    return np.resize(circular[circular != _NULL], coded_bits)
