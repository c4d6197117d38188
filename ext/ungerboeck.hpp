// The BCJR demodulator on the Ungerboeck metric 2 Re(x'z) - x'Gx, for any banded Hermitian G.
#pragma once

#include <cmath>
#include <stdexcept>

#include "trellis.hpp"

namespace csdsim {

// C-ordered arrays. A complex number is two doubles.
struct UngerboeckJob {
    Index blocks, symbols;
    Index span;  // symbols in one trellis run: a MIMO vector, or a whole ISI block
    Index rows;  // rows of G given. Position k of a run uses row min(k, rows - 1)
    int memory;
    int bits;              // per trellis symbol
    int rails;             // 2 runs Re z and Im z through one real trellis; their bits alternate
    int parts;             // doubles per entry of z. With 1, or with 2 rails, the trellis is real
    Index segment;         // see Trellis
    const double* points;  // [2^bits] complex; a label's first bit is its most significant
    const double* z;       // [blocks][symbols][parts]
    const double* band;    // [blocks][rows][memory + 1] complex: G[k, k - d]
    const float* priors;   // [blocks][symbols][bits][rails], or null
    float* extrinsic;      // the shape of priors
    double* means;         // [blocks][symbols] complex posterior means, or null
    double* moments;       // [blocks][rows][memory + 1] complex, zeroed: sums of E[x_k conj(x_(k-d))]
};

template <int BITS, bool COMPLEX, bool MOMENTS>
class Ungerboeck {
    static constexpr int M = 1 << BITS;
    struct Complex {
        Doubles re, im;
    };

public:
    explicit Ungerboeck(const UngerboeckJob& job)
        : job_(job),
          states_(power(larger(job.memory, 1))),
          trellis_(states_, job.memory ? job.span - job.memory - 1 : 0, job.segment),
          table_start_(job.rows + 1),
          coupling_(lay_out_tables()),
          mass_(MOMENTS ? table_start_[job.rows] : 0),
          g_(job.memory + 1),
          z_(job.symbols * (COMPLEX ? 2 : 1)),
          priors_(job.symbols * BITS, Floats{}) {}

    void run() {
        for (first_ = 0; first_ < job_.blocks; first_ += LANES) {
            choose_scale();
            for (Index row = 0; row < job_.rows; ++row) fill_table(row);
            for (rail_ = 0; rail_ < job_.rails; ++rail_) {
                load();
                if (job_.memory == 0)
                    detect_symbols();
                else
                    for (Index start = 0; start < job_.symbols; start += job_.span) detect_run(start);
            }
            if (MOMENTS) store_moments();
        }
    }

private:
    static Index power(Index digits) { return Index(1) << (BITS * digits); }
    Index depth(Index row) const { return smaller<Index>(row, job_.memory); }
    Index table(Index k) const { return table_start_[smaller(k, job_.rows - 1)]; }
    double re(int x) const { return job_.points[2 * x]; }
    double im(int x) const { return job_.points[2 * x + 1]; }

    template <class T>
    LaneRows<T> lanes(T* array, Index row_size) const {
        return {array, row_size, first_, job_.blocks};
    }

    Index lay_out_tables() {
        table_start_[0] = 0;
        for (Index row = 0; row < job_.rows; ++row)
            table_start_[row + 1] = table_start_[row] + power(depth(row) + 1);
        return table_start_[job_.rows];
    }

    // The symbol d steps back on branch b of a row's table.
    int symbol_at(Index row, Index b, Index d) const {
        const bool merging = row >= job_.memory;
        const Index digit = !merging ? d : d == job_.memory ? 0 : d + 1;
        return (b >> (BITS * digit)) & (M - 1);
    }

    // Exponents in a step differ by at most 2 (memory + 1) times the largest branch metric. Above
    // about 70 dB that would overflow, and the metric is scaled down to fit.
    void choose_scale() {
        double reach = 0;
        for (int x = 0; x < M; ++x) reach = larger(reach, std::hypot(re(x), im(x)));
        const Index z_size = job_.symbols * job_.parts, g_size = 2 * job_.rows * (job_.memory + 1);
        const auto z = lanes(job_.z, z_size), band = lanes(job_.band, g_size);
        for (int lane = 0; lane < LANES; ++lane) {
            const double metric =
                3 * reach *
                (largest(z.row[lane], z_size) + reach * (job_.memory + 1) * largest(band.row[lane], g_size));
            scale_[lane] = smaller(1.0, 0x1p30 / (LOG2_E * (job_.memory + 2) * (metric + 1)));
        }
    }

    // The largest magnitude, to six digits. Comparing the top halves as integers vectorises.
    static double largest(const double* values, Index size) {
        int32_t top = 0;
        for (Index i = 0; i < size; ++i) {
            uint64_t bits;
            std::memcpy(&bits, values + i, sizeof bits);
            top = larger(top, int32_t(bits >> 32) & INT32_MAX);
        }
        const uint64_t bits = uint64_t(top) << 32;
        double value;
        std::memcpy(&value, &bits, sizeof value);
        return value;
    }

    // The part of each branch's weight that comes from G, and so holds for the whole block.
    void fill_table(Index row) {
        const Index width = job_.memory + 1;
        const auto band = lanes(job_.band, 2 * job_.rows * width);
        for (Index d = 0; d <= depth(row); ++d)
            g_[d] = {scale_ * band.template load<Doubles>(2 * (row * width + d)),
                     scale_ * band.template load<Doubles>(2 * (row * width + d) + 1)};
        for (Index b = 0; b < power(depth(row) + 1); ++b) {
            const int x = symbol_at(row, b, 0);
            Doubles metric = g_[0].re * -(re(x) * re(x) + im(x) * im(x));
            for (Index d = 1; d <= depth(row); ++d) {
                const int past = symbol_at(row, b, d);
                metric -= g_[d].re * (2 * (re(x) * re(past) + im(x) * im(past)));
                if (COMPLEX) metric -= g_[d].im * (2 * (im(x) * re(past) - re(x) * im(past)));
            }
            coupling_[table_start_[row] + b] = Wide::exp(metric);
            if (MOMENTS) mass_[table_start_[row] + b] = Doubles{};
        }
    }

    void load() {
        const auto z = lanes(job_.z + rail_, job_.symbols * job_.parts);
        const Index stride = COMPLEX ? 1 : job_.parts, bits = job_.symbols * BITS;
        const Doubles scale = 2 * scale_;
        for (Index i = 0; i < job_.symbols * (COMPLEX ? 2 : 1); ++i)
            z_[i] = scale * z.template load<Doubles>(i * stride);
        extrinsic_ = lanes(job_.extrinsic + rail_, bits * job_.rails);
        if (MOMENTS) means_ = lanes(job_.means + rail_, 2 * job_.symbols);
        if (!job_.priors) return;
        const auto priors = lanes(job_.priors + rail_, bits * job_.rails);
        for (Index i = 0; i < bits; ++i)
            priors_[i] = clip(priors.template load<Floats>(i * job_.rails), -LLR_CLIP, LLR_CLIP);
    }

    // The part of the weight that comes from z and the priors, relative to that of label 0.
    ALWAYS_INLINE void weigh_symbols(Index n, Wide* weight) const {
        weight[0] = Wide::one();
        UNROLL for (int x = 1; x < M; ++x) {
            Floats prior = {};
            UNROLL for (int bit = 0; bit < BITS; ++bit)
                if (x & (M / 2 >> bit)) prior += priors_[n * BITS + bit];
            Doubles metric = z_[COMPLEX ? 2 * n : n] * (re(x) - re(0)) - widen(prior);
            if (COMPLEX) metric += z_[2 * n + 1] * (im(x) - im(0));
            weight[x] = Wide::exp(metric);
        }
    }

    ALWAYS_INLINE void emit(Index n, const Floats* marginal) {
        UNROLL for (int bit = 0; bit < BITS; ++bit) {
            const Floats llr = bit_llr(marginal, M, M / 2 >> bit) - priors_[n * BITS + bit];
            extrinsic_.store((n * BITS + bit) * job_.rails, clip(llr, -LLR_CLIP, LLR_CLIP));
        }
        if (!MOMENTS) return;
        Floats total = {}, mean_re = {}, mean_im = {};
        for (int x = 0; x < M; ++x) {
            total += marginal[x];
            mean_re += marginal[x] * float(re(x));
            mean_im += marginal[x] * float(im(x));
        }
        // Taken at each step, since rounding lets it drift and a covariance would feel that.
        unit_ = 1.f / total;
        means_.store(2 * n, mean_re * unit_);
        if (COMPLEX) means_.store(2 * n + 1, mean_im * unit_);
    }

    ALWAYS_INLINE auto tally(Index k) {
        return [mass = MOMENTS ? mass_ + table(k) : nullptr, unit = unit_](Index b, Floats p) {
            if (MOMENTS) mass[b] += widen(p * unit);
        };
    }

    void detect_symbols() {
        for (Index start = 0; start < job_.symbols; start += job_.span)
            for (Index k = 0; k < job_.span; ++k) {
                Wide weight[M];
                Floats marginal[M];
                weigh_symbols(start + k, weight);
                UNROLL for (int x = 0; x < M; ++x) weight[x] = weight[x] * coupling_[table(k) + x];
                Ints top = weight[0].exponent;
                UNROLL for (int x = 1; x < M; ++x) top = larger(top, weight[x].exponent);
                UNROLL for (int x = 0; x < M; ++x) marginal[x] = weight[x].relative_to(top);
                emit(start + k, marginal);
                for (int x = 0; MOMENTS && x < M; ++x) tally(k)(x, marginal[x]);
            }
    }

    void detect_run(Index start) {
        const Index memory = job_.memory, last = job_.span - 1;
        Wide weight[M];
        Floats marginal[M];
        trellis_.alpha[0] = Wide::one();
        for (Index k = 0; k < memory; ++k) {
            weigh_symbols(start + k, weight);
            trellis_.expand(power(k), coupling_ + table(k), weight);
        }
        trellis_.sweep(
            [&](Index step, Floats* kept) {
                weigh_symbols(start + memory + step, weight);
                const Wide* coupling = coupling_ + table(memory + step);
                trellis_.merge([coupling](Index b) { return coupling[b]; }, weight, kept);
            },
            [&] {
                weigh_symbols(start + last, weight);
                Ints top = trellis_.alpha[0].exponent + coupling_[table(last)].exponent;  // of branch 0
                trellis_.turn_back(coupling_ + table(last), weight, top, marginal, [](Index, Floats) {});
                emit(start + last, marginal);
                // Again, now that the scale and the total are known.
                if (MOMENTS) trellis_.turn_back(coupling_ + table(last), weight, top, marginal, tally(last));
            },
            [&](Index step, const Floats* kept) {
                trellis_.unmerge(kept, marginal, tally(memory + step));
                emit(start + memory + step, marginal);
            });
        for (Index k = memory - 1; k >= 0; --k) {
            trellis_.unexpand(power(k), marginal, tally(k));
            emit(start + k, marginal);
        }
    }

    void store_moments() const {
        const Index width = job_.memory + 1;
        const auto moments = lanes(job_.moments, 2 * job_.rows * width);
        for (Index row = 0; row < job_.rows; ++row)
            for (Index d = 0; d <= depth(row); ++d) {
                Complex sum = {};
                for (Index b = 0; b < power(depth(row) + 1); ++b) {
                    const int x = symbol_at(row, b, 0), past = symbol_at(row, b, d);
                    sum.re += mass_[table_start_[row] + b] * (re(x) * re(past) + im(x) * im(past));
                    sum.im += mass_[table_start_[row] + b] * (im(x) * re(past) - re(x) * im(past));
                }
                moments.store(2 * (row * width + d), sum.re);
                moments.store(2 * (row * width + d) + 1, sum.im);
            }
    }

    const UngerboeckJob job_;
    const Index states_;
    Trellis<M> trellis_;
    Buffer<Index> table_start_;
    Buffer<Wide> coupling_;
    Buffer<Doubles> mass_;  // each branch's posterior, summed over the block
    Buffer<Complex> g_;
    Buffer<Doubles> z_;
    Buffer<Floats> priors_;
    Index first_ = 0;
    int rail_ = 0;
    Doubles scale_;
    Floats unit_ = splat(1);
    LaneRows<float> extrinsic_ = lanes(job_.extrinsic, 0);
    LaneRows<double> means_ = lanes(job_.means, 0);
};

template <int BITS, bool COMPLEX>
void run_ungerboeck(const UngerboeckJob& job) {
    if (job.means)
        Ungerboeck<BITS, COMPLEX, true>(job).run();
    else
        Ungerboeck<BITS, COMPLEX, false>(job).run();
}

inline void demodulate(const UngerboeckJob& job) {
    FlushDenormals flush;
    const bool real = job.parts == job.rails;
    if (real && job.bits == 1)
        run_ungerboeck<1, false>(job);
    else if (real && job.bits == 2)
        run_ungerboeck<2, false>(job);
    else if (real && job.bits == 3)
        run_ungerboeck<3, false>(job);
    else if (!real && job.bits == 2)
        run_ungerboeck<2, true>(job);
    else if (!real && job.bits == 3)
        run_ungerboeck<3, true>(job);
    else if (!real && job.bits == 4)
        run_ungerboeck<4, true>(job);
    else if (!real && job.bits == 6)
        run_ungerboeck<6, true>(job);
    else
        throw std::invalid_argument("no BCJR kernel for this alphabet");
}

}  // namespace csdsim
