#include "rows.hpp"

#include "simd.hpp"

namespace csdsim {

void permutations(const uint32_t* words, Index stride, Index rows, Index size, int32_t* order) {
    for (Index row = 0; row < rows; ++row, words += stride, order += size)
        for (Index i = 0; i < size; ++i) {
            const Index j = (uint64_t(words[i]) * uint64_t(i + 1)) >> 32;
            order[i] = order[j];
            order[j] = i;
        }
}

template <class T>
static void gather_rows(const Shuffle s, const T* __restrict source, T* __restrict target) {
    for (Index block = 0; block < s.blocks; ++block, source += s.source_width, target += s.target_width) {
        const int32_t* places = s.order + s.rows[block] * s.size;
        for (Index i = 0; i < s.size; ++i) target[i] = source[places[i]];
    }
}

void gather(const Shuffle& s, const uint8_t* source, uint8_t* target) { gather_rows(s, source, target); }
void gather(const Shuffle& s, const float* source, float* target) { gather_rows(s, source, target); }

void scatter(const Shuffle& s, const float* source, float* target) {
    for (Index block = 0; block < s.blocks; ++block, source += s.source_width, target += s.target_width) {
        const int32_t* places = s.order + s.rows[block] * s.size;
        for (Index i = 0; i < s.size; ++i) target[places[i]] = source[i];
    }
}

void map_symbols(const uint8_t* bits, Index count, int width, const double* points, int parts, double* symbols) {
    for (Index n = 0; n < count; ++n, bits += width) {
        int label = bits[0];
        for (int j = 1; j < width; ++j) label = 2 * label + bits[j];
        if (parts == 1)
            symbols[n] = points[label];
        else
            std::memcpy(symbols + 2 * n, points + 2 * label, 2 * sizeof(double));
    }
}

void syndromes(const uint8_t* bits, Index rows, Index size, const int32_t* table, int32_t* result) {
    for (Index row = 0; row < rows; ++row, bits += size) {
        int32_t total = 0;
        for (Index k = 0; k < size; ++k) total ^= table[k] & -int32_t(bits[k]);
        result[row] = total;
    }
}

void add_filtered(const FilterJob& job) {
    for (Index block = 0; block < job.blocks; ++block)
        for (Index d = 0; d < job.length; ++d) {
            const Index shift = job.skip - d, first = larger<Index>(0, -shift);
            const Index count = (smaller(job.out_size, job.signal_size - shift) - first) * job.parts;
            const double* __restrict in = job.signal + (block * job.signal_size + first + shift) * job.parts;
            double* __restrict out = job.out + (block * job.out_size + first) * job.parts;
            const double* tap = job.taps + (block * job.length + d) * job.tap_parts;
            const double re = tap[0], im = tap[job.tap_parts - 1];
            if (job.tap_parts == 1)
                for (Index n = 0; n < count; ++n) out[n] += re * in[n];
            else
                for (Index n = 0; n < count; n += 2) {
                    out[n] += re * in[n] - im * in[n + 1];
                    out[n + 1] += re * in[n + 1] + im * in[n];
                }
        }
}

}  // namespace csdsim
