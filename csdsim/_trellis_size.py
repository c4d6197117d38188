"""How much memory a BCJR needs, and how it trades recomputation for it (ext/trellis.hpp)."""

import math

MEMORY_LIMIT = 2 << 30
"""Bytes of trellis storage that one worker may use."""

_VECTOR_BYTES = 64  # the widest, so that a config is accepted or refused alike on every machine
_SEGMENT_BYTES = 16 << 20  # past the cache, recomputing costs less than storing


def segment_steps(alphabet: int, memory: int, steps: int) -> int:
    """Steps of branch probabilities to hold at once."""
    branches: int = alphabet ** (memory + 1)
    least_memory = math.isqrt(2 * steps // alphabet)
    return max(1, min(steps, max(least_memory, _SEGMENT_BYTES // (_VECTOR_BYTES * branches))))


def trellis_bytes(alphabet: int, memory: int, steps: int, tables: int) -> int:
    """The peak, for `steps` full steps and `tables` full tables of branch weights and tallies."""
    states: int = alphabet**memory
    segment = segment_steps(alphabet, memory, steps)
    per_state = 6 + 2 * (steps // segment) + alphabet * (segment + 4 * tables)
    return _VECTOR_BYTES * states * per_state
