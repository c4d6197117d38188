"""Bit shuffling, encoders and short filters: loops that gain little from wider vectors."""

import numpy as np

from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t

cdef extern from *:
    """
    #if defined(__x86_64__)
    #define HAS(feature) __builtin_cpu_supports(feature)
    #else
    #define HAS(feature) 0
    #endif
    static int has_avx2() { return HAS("avx2") && HAS("fma"); }
    static int has_avx512() { return has_avx2() && HAS("avx512f") && HAS("avx512dq"); }
    """
    bint has_avx2()
    bint has_avx512()

ctypedef fused soft_or_hard:
    uint8_t
    float

ctypedef fused sample:
    double
    double complex


def instruction_sets():
    """Return the instruction sets that this processor has, slowest first."""
    return ["baseline"] + ["avx2"] * has_avx2() + ["avx512"] * has_avx512()


def permutations(const uint32_t[:, :] random):
    """Return one uniform permutation per row of random words (Fisher and Yates)."""
    cdef Py_ssize_t block, i, j, size = random.shape[1]
    cdef int32_t[:, ::1] order = np.empty((random.shape[0], size), np.int32)
    cdef const uint32_t* words
    cdef int32_t* row
    with nogil:
        for block in range(random.shape[0]):
            words, row = &random[block, 0], &order[block, 0]
            for i in range(size):
                j = (<uint64_t> words[i] * <uint64_t> (i + 1)) >> 32
                row[i] = row[j]
                row[j] = i
    return order.base


def gather(
    const soft_or_hard[:, ::1] source,
    const int32_t[:, ::1] order,
    const Py_ssize_t[::1] rows,
    soft_or_hard[:, ::1] target,
):
    """Set target[b, i] = source[b, order[rows[b], i]]."""
    cdef Py_ssize_t block, i, size = order.shape[1]
    cdef const int32_t* places
    cdef const soft_or_hard* row_in
    cdef soft_or_hard* row_out
    with nogil:
        for block in range(source.shape[0]):
            places, row_in, row_out = &order[rows[block], 0], &source[block, 0], &target[block, 0]
            for i in range(size):
                row_out[i] = row_in[places[i]]


def scatter(const float[:, ::1] source, const int32_t[:, ::1] order, const Py_ssize_t[::1] rows):
    """Undo gather. Columns of `source` beyond the width of `order` are dropped."""
    cdef Py_ssize_t block, i, size = order.shape[1]
    cdef float[:, ::1] target = np.empty((source.shape[0], size), np.float32)
    cdef const int32_t* places
    cdef const float* row_in
    cdef float* row_out
    with nogil:
        for block in range(source.shape[0]):
            places, row_in, row_out = &order[rows[block], 0], &source[block, 0], &target[block, 0]
            for i in range(size):
                row_out[places[i]] = row_in[i]
    return target.base


def map_symbols(const uint8_t[:, ::1] bits, const sample[::1] points, sample[:, ::1] symbols):
    """Look up each group of bits, the first most significant, in `points`."""
    cdef Py_ssize_t n, j, label, width = bits.shape[1] // symbols.shape[1]
    cdef Py_ssize_t count = symbols.shape[0] * symbols.shape[1]
    cdef const uint8_t* group = &bits[0, 0]
    cdef const sample* table = &points[0]
    cdef sample* out = &symbols[0, 0]
    with nogil:
        if width == 1:
            for n in range(count):
                out[n] = table[group[n]]
        else:
            for n in range(count):
                label = 2 * group[0] + group[1]
                for j in range(2, width):
                    label = 2 * label + group[j]
                out[n] = table[label]
                group += width


def syndromes(const uint8_t[:, ::1] bits, const int32_t[::1] table):
    """Return, per block, the XOR of table[k] over the places k that hold a 1."""
    cdef int32_t[::1] result = np.empty(bits.shape[0], np.int32)
    cdef Py_ssize_t block, k
    cdef int32_t total
    with nogil:
        for block in range(bits.shape[0]):
            total = 0
            for k in range(bits.shape[1]):
                total ^= table[k] & -<int32_t> bits[block, k]
            result[block] = total
    return result.base


def encode_turbo(const uint8_t[:, ::1] bits, const int32_t[::1] qpp):
    """Return the mother codewords, laid out as turbo.hpp describes."""
    cdef Py_ssize_t size = bits.shape[1], block, k
    cdef uint8_t[:, ::1] mother = np.empty((bits.shape[0], 3 * size + 12), np.uint8)
    cdef const uint8_t* inputs
    cdef const int32_t* order = &qpp[0]
    cdef uint8_t* out
    cdef uint8_t a, a1, a2, a3, b, b1, b2, b3  # each encoder's feedback bit and its delays
    with nogil:
        for block in range(bits.shape[0]):
            inputs, out = &bits[block, 0], &mother[block, 0]
            a1 = a2 = a3 = b1 = b2 = b3 = 0
            for k in range(size + 3):
                if k < size:
                    out[k] = inputs[k]
                    a, b = inputs[k] ^ a2 ^ a3, inputs[order[k]] ^ b2 ^ b3
                else:
                    out[k], out[k + 3] = a2 ^ a3, b2 ^ b3
                    a = b = 0
                out[size + 6 + k], out[2 * size + 9 + k] = a ^ a1 ^ a3, b ^ b1 ^ b3
                a1, a2, a3, b1, b2, b3 = a, a1, a2, b, b1, b2
    return mother.base


def add_filtered(
    const sample[:, ::1] signal,
    const sample[:, ::1] taps,
    Py_ssize_t spacing,
    Py_ssize_t skip,
    sample[:, ::1] out,
):
    """Add the convolution of each row with its taps to `out`, less its first `skip` samples.

    A sample is `spacing` entries wide, so that real taps can filter complex samples as pairs.
    """
    cdef Py_ssize_t block, d, n, shift
    cdef const sample* row_in
    cdef sample* row_out
    cdef sample weight
    with nogil:
        for block in range(signal.shape[0]):
            row_in, row_out = &signal[block, 0], &out[block, 0]
            for d in range(taps.shape[1]):
                weight, shift = taps[block, d], (skip - d) * spacing
                for n in range(max(0, -shift), min(out.shape[1], signal.shape[1] - shift)):
                    row_out[n] = row_out[n] + weight * row_in[n + shift]
