#include "branches.hpp"

namespace csdsim {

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

Branches::Branches(const UngerboeckJob& job)
    : job_(job),
      complex_(job.parts > job.rails),
      table_start_(job.rows + 1),
      coupling_(lay_out_tables()),
      mass_(job.moments ? table_start_[job.rows] : 0),
      recent_mass_(job.moments ? table_start_[job.rows] : 0, Floats{}),
      z_(job.symbols * (complex_ ? 2 : 1)),
      priors_(job.symbols * job.bits, Floats{}),
      g_(job.memory + 1) {}

void Branches::fill_tables() {
    choose_scale();
    for (Index row = 0; row < job_.rows; ++row) fill_table(row);
}

Index Branches::lay_out_tables() {
    table_start_[0] = 0;
    for (Index row = 0; row < job_.rows; ++row)
        table_start_[row + 1] = table_start_[row] + power(depth(row) + 1);
    return table_start_[job_.rows];
}

// The symbol d steps back on branch b of a row's table.
int Branches::symbol_at(Index row, Index b, Index d) const {
    const bool merging = row >= job_.memory;
    const Index digit = !merging ? d : d == job_.memory ? 0 : d + 1;
    return (b >> (job_.bits * digit)) & (power(1) - 1);
}

// Exponents in a step differ by at most 2 (memory + 1) times the largest branch metric. Above
// about 70 dB that would overflow, and the metric is scaled down to fit.
void Branches::choose_scale() {
    double reach = 0;
    for (int x = 0; x < power(1); ++x) reach = larger(reach, __builtin_hypot(re(x), im(x)));
    const Index z_size = job_.symbols * job_.parts, g_size = 2 * job_.rows * (job_.memory + 1);
    const auto z = lanes(job_.z, z_size), band = lanes(job_.band, g_size);
    for (int lane = 0; lane < LANES; ++lane) {
        const double metric =
            3 * reach *
            (largest(z.row[lane], z_size) + reach * (job_.memory + 1) * largest(band.row[lane], g_size));
        scale_[lane] = smaller(1.0, 0x1p30 / (LOG2_E * (job_.memory + 2) * (metric + 1)));
    }
}

// The part of each branch's weight that comes from G, and so holds for the whole block.
void Branches::fill_table(Index row) {
    const Index width = job_.memory + 1;
    const auto band = lanes(job_.band, 2 * job_.rows * width);
    for (Index d = 0; d <= depth(row); ++d)
        g_[d] = {scale_ * band.load<Doubles>(2 * (row * width + d)),
                 scale_ * band.load<Doubles>(2 * (row * width + d) + 1)};
    for (Index b = 0; b < power(depth(row) + 1); ++b) {
        const int x = symbol_at(row, b, 0);
        Doubles metric = g_[0].re * -(re(x) * re(x) + im(x) * im(x));
        for (Index d = 1; d <= depth(row); ++d) {
            const int past = symbol_at(row, b, d);
            metric -= g_[d].re * (2 * (re(x) * re(past) + im(x) * im(past)));
            if (complex_) metric -= g_[d].im * (2 * (im(x) * re(past) - re(x) * im(past)));
        }
        coupling_[table_start_[row] + b] = Wide::exp(metric);
        if (job_.moments) mass_[table_start_[row] + b] = Doubles{};
    }
}

void Branches::load() {
    const auto z = lanes(job_.z + rail_, job_.symbols * job_.parts);
    const Index stride = complex_ ? 1 : job_.parts, bits = job_.symbols * job_.bits;
    const Doubles scale = 2 * scale_;
    for (Index i = 0; i < job_.symbols * (complex_ ? 2 : 1); ++i)
        z_[i] = scale * z.load<Doubles>(i * stride);
    extrinsic_ = lanes(job_.extrinsic + rail_, bits * job_.rails);
    if (job_.moments) means_ = lanes(job_.means + rail_, 2 * job_.symbols);
    if (!job_.priors) return;
    const auto priors = lanes(job_.priors + rail_, bits * job_.rails);
    for (Index i = 0; i < bits; ++i)
        priors_[i] = clip(priors.load<Floats>(i * job_.rails), -LLR_CLIP, LLR_CLIP);
}

void Branches::flush_tallies() {
    for (Index b = 0; b < table_start_[job_.rows]; ++b) mass_[b] += widen(recent_mass_[b]), recent_mass_[b] = Floats{};
    tallied_ = 0;
}

void Branches::store_moments() const {
    const Index width = job_.memory + 1;
    const auto moments = lanes(job_.moments, 2 * job_.rows * width);
    for (Index row = 0; row < job_.rows; ++row)
        for (Index d = 0; d <= depth(row); ++d) {
            Entry sum = {};
            for (Index b = 0; b < power(depth(row) + 1); ++b) {
                const int x = symbol_at(row, b, 0), past = symbol_at(row, b, d);
                sum.re += mass_[table_start_[row] + b] * (re(x) * re(past) + im(x) * im(past));
                sum.im += mass_[table_start_[row] + b] * (im(x) * re(past) - re(x) * im(past));
            }
            moments.store(2 * (row * width + d), sum.re);
            moments.store(2 * (row * width + d) + 1, sum.im);
        }
}

}  // namespace csdsim
