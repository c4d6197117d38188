// With no memory and no priors, each real part of a symbol stands alone. They fill the lanes as they lie.
#include "demodulators/ungerboeck.hpp"
#include "vector/lanes.hpp"
#include "vector/numbers.hpp"
#include "vector/trellis.hpp"

namespace csdsim {
namespace {

constexpr Index PIECE = 256;  // parts at a time. Every piece is padded to it, so one loop serves them all

template <int BITS, int RAILS>
void demap(const UngerboeckJob& job) {
    constexpr int M = 1 << BITS;
    constexpr double METRIC_SCALE = RAILS == 1 ? 0.5 : 1;
    double slope[M], energy[M], z[PIECE] = {}, G[PIECE] = {};
    float llrs[BITS][PIECE];
    for (int x = 0; x < M; ++x) {
        const double level = job.points[2 * x];
        slope[x] = 2 * METRIC_SCALE * level, energy[x] = METRIC_SCALE * level * level;
    }
    Index block = 0, symbol = 0, row = 0;
    for (Index first = 0, total = job.blocks * job.symbols; first < total; first += PIECE / RAILS) {
        const Index count = smaller(PIECE / RAILS, total - first);
        std::memcpy(z, job.z + first * RAILS, count * RAILS * sizeof(double));
        for (Index n = 0; n < count; ++n) {
            for (int rail = 0; rail < RAILS; ++rail) G[n * RAILS + rail] = job.band[2 * (block * job.rows + row)];
            if (++row == job.rows) row = 0;
            if (++symbol == job.symbols) symbol = row = 0, ++block;
        }
        for (Index i = 0; i < PIECE; i += LANES) {
            Real sample, gain, metric[M];
            std::memcpy(&sample, z + i, sizeof sample), std::memcpy(&gain, G + i, sizeof gain);
            UNROLL for (int x = 0; x < M; ++x) metric[x] = sample * slope[x] - gain * energy[x];
            Real top = metric[0];
            UNROLL for (int x = 1; x < M; ++x) top = top.at_least(metric[x]);
            Floats posterior[M];
            UNROLL for (int x = 0; x < M; ++x)
                posterior[x] = exp(larger(__builtin_convertvector((metric[x] - top).doubles(), Floats), splat(-80)));
            UNROLL for (int bit = 0; bit < BITS; ++bit)
                store_run(clip(bit_llr(posterior, M, M / 2 >> bit), -LLR_CLIP, LLR_CLIP), llrs[bit] + i, LANES);
        }
        float* __restrict extrinsic = job.extrinsic + first * BITS * RAILS;
        for (Index n = 0; n < count; ++n)
            for (int bit = 0; bit < BITS; ++bit)
                for (int rail = 0; rail < RAILS; ++rail)
                    extrinsic[(n * BITS + bit) * RAILS + rail] = llrs[bit][n * RAILS + rail];
    }
}

template <int BITS>
void demap_rails(const UngerboeckJob& job) {
    job.rails == 1 ? demap<BITS, 1>(job) : demap<BITS, 2>(job);
}

}  // namespace

bool try_demapping(const UngerboeckJob& job) {
    if (job.memory || job.priors || job.moments || job.parts != job.rails || job.bits < 2 || job.bits > 4) return false;
    job.bits == 2 ? demap_rails<2>(job) : job.bits == 3 ? demap_rails<3>(job) : demap_rails<4>(job);
    return true;
}

}  // namespace csdsim
