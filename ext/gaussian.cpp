// Normal deviates from random words, by Box and Muller's transform.
#include "gaussian.hpp"

#include "simd.hpp"

namespace csdsim {

// Each 64-bit word gives two. Forty bits set the radius, which so reaches 7.5 standard deviations.
// Twenty-two set an angle in one quadrant, and two choose the quadrant.
ALWAYS_INLINE void transform_words(const uint64_t* words, double deviation, double* out) {
    Ints high, low;
    for (int lane = 0; lane < LANES; ++lane)
        high[lane] = int32_t(words[lane] >> 33), low[lane] = int32_t(words[lane] >> 2) & INT32_MAX;
    Words signs;
    for (int lane = 0; lane < LANES; ++lane) signs[lane] = uint32_t(words[lane]) << 30;
    const auto real = [](Ints x) { return __builtin_convertvector(x, Floats); };
    const Floats uniform = (real(high) + (real(low >> 22) + 0.5f) * 0x1p-9f) * 0x1p-31f;
    Floats radius = -log(uniform);  // the rotation by 45 degrees below supplies the factor 2
    for (int lane = 0; lane < LANES; ++lane) radius[lane] = __builtin_sqrtf(__builtin_fabsf(radius[lane]));

    const Floats t = (real(low & 0x3fffff) + (0.5f - 0x1p21f)) * (1.57079633f * 0x1p-22f), t2 = t * t;
    const Floats sine =
        t * (1.f - t2 * (1.f / 6 - t2 * (1.f / 120 - t2 * (1.f / 5040 - t2 * (1.f / 362880)))));
    const Floats cosine = 1.f - t2 * (1.f / 2 - t2 * (1.f / 24 - t2 * (1.f / 720 - t2 * (1.f / 40320))));
    const Floats x = Floats(Words(radius * (cosine - sine)) ^ (signs & 0x80000000u));
    const Floats y = Floats(Words(radius * (cosine + sine)) ^ (signs << 1));
    for (int lane = 0; lane < LANES; ++lane)
        out[2 * lane] = deviation * x[lane], out[2 * lane + 1] = deviation * y[lane];
}

void normals(const uint64_t* words, Index rows, Index size, double deviation, double* out) {
    const Index width = (size + 1) / 2;
    for (Index row = 0; row < rows; ++row, words += width, out += size) {
        Index done = 0;
        for (; 2 * (done + LANES) <= size; done += LANES)
            transform_words(words + done, deviation, out + 2 * done);
        uint64_t last_words[LANES] = {};
        double last[2 * LANES];
        std::memcpy(last_words, words + done, (width - done) * sizeof(uint64_t));
        transform_words(last_words, deviation, last);
        std::memcpy(out + 2 * done, last, (size - 2 * done) * sizeof(double));
    }
}

}  // namespace csdsim
