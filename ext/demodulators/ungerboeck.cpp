#include "demodulators/ungerboeck.hpp"

#include "demodulators/branches.hpp"

namespace csdsim {

// BITS is fixed for small alphabets, which unrolls their loops. 0 reads it from the job.
template <int BITS>
class Ungerboeck : Branches {
    using Recursions = Trellis<BITS ? 1 << BITS : 0>;
    static constexpr int ROOM = Recursions::ROOM;

public:
    explicit Ungerboeck(const UngerboeckJob& job)
        : Branches(job),
          trellis_(power(1), power(larger(job.memory, 1)), job.memory ? job.span - job.memory - 1 : 0,
                   job.segment),
          recent_mass_(job.moments ? table_start_[job.rows] : 0, Floats{}) {
        const Index step_bytes = power(job.memory + 1) * sizeof(Floats);
        if (step_bytes < PREFETCH_DISTANCE && step_bytes * job.span > CACHE_BYTES) prefetch_bytes_ = step_bytes;
    }

    void run() {
        for (first_ = 0; first_ < job_.blocks; first_ += LANES) {
            load();
            for (int rail = 0; rail < job_.rails; ++rail) {
                choose_rail(rail);
                job_.memory ? detect_runs() : detect_symbols();
            }
            if (job_.moments) flush_tallies();
            store();
        }
    }

private:
    ALWAYS_INLINE void emit(Index n, const Floats* marginal) {
        const int M = trellis_.alphabet(), bits = BITS ? BITS : job_.bits;
        for (int bit = 0; bit < bits; ++bit) set_posterior(n * bits + bit, bit_llr(marginal, M, M / 2 >> bit));
        if (job_.moments) emit_mean(n, marginal);
    }

    NEVER_INLINE void emit_mean(Index n, const Floats* marginal) {
        const int M = trellis_.alphabet();
        Floats total = {}, mean_re = {}, mean_im = {};
        for (int x = 0; x < M; ++x) {
            total += marginal[x];
            mean_re += marginal[x] * float(re(x));
            mean_im += marginal[x] * float(im(x));
        }
        // Taken at each step, since rounding lets it drift and a covariance would feel that.
        unit_ = 1.f / total;
        set_mean(n, mean_re * unit_, mean_im * unit_);
    }

    ALWAYS_INLINE auto tally(Index k) {
        if (++tallied_ == FLUSH_EVERY * job_.rows) flush_tallies();
        return [mass = recent_mass_ + table(k), unit = unit_](Index b, Floats p) { mass[b] += p * unit; };
    }

    NEVER_INLINE void flush_tallies() {
        Real* __restrict mass = mass_;
        Floats* __restrict recent = recent_mass_;
        for (Index b = 0, count = table_start_[job_.rows]; b < count; ++b)
            mass[b] = mass[b] + Real::of(widen(recent[b])), recent[b] = Floats{};
        tallied_ = 0;
    }

    NEVER_INLINE void detect_symbols() {
        const int M = trellis_.alphabet();
        for (Index n = 0, k = 0; n < job_.symbols; ++n, k = k + 1 < job_.span ? k + 1 : 0) {
            Wide weight[ROOM];
            Floats marginal[ROOM];
            weigh_symbols<BITS>(n, weight);
            UNROLL for (int x = 0; x < M; ++x) weight[x] = weight[x] * coupling_[table(k) + x];
            Ints top = weight[0].exponent;
            UNROLL for (int x = 1; x < M; ++x) top = larger(top, weight[x].exponent);
            UNROLL for (int x = 0; x < M; ++x) marginal[x] = weight[x].relative_to(top);
            emit(n, marginal);
            if (!job_.moments) continue;
            const auto add = tally(k);
            for (int x = 0; x < M; ++x) add(x, marginal[x]);
        }
    }

    // The processor does not foresee a walk that goes down in small steps, and up within each.
    ALWAYS_INLINE void prefetch_earlier(const Floats* kept) const {
        const uintptr_t earlier = reinterpret_cast<uintptr_t>(kept) - PREFETCH_DISTANCE;
        UNROLL for (Index at = 0; at < prefetch_bytes_; at += 64)
            __builtin_prefetch(reinterpret_cast<void*>(earlier + at));
    }

    NEVER_INLINE void detect_runs() {
        for (Index start = 0; start < job_.symbols; start += job_.span) detect_run(start);
    }

    ALWAYS_INLINE void detect_run(Index start) {
        const Index memory = job_.memory, last = job_.span - 1;
        const auto ignore = [](Index, Floats) {};
        Wide weight[ROOM];
        Floats marginal[ROOM];
        trellis_.alpha[0] = Wide::one();
        for (Index k = 0; k < memory; ++k) {
            weigh_symbols<BITS>(start + k, weight);
            trellis_.expand(power(k), coupling_ + table(k), weight);
        }
        trellis_.sweep(
            [&](Index step, Floats* kept) {
                weigh_symbols<BITS>(start + memory + step, weight);
                const Wide* coupling = coupling_ + table(memory + step);
                trellis_.merge([coupling](Index b) { return coupling[b]; }, weight, kept);
            },
            [&] {
                weigh_symbols<BITS>(start + last, weight);
                Ints top = trellis_.alpha[0].exponent + coupling_[table(last)].exponent;  // of branch 0
                trellis_.turn_back(coupling_ + table(last), weight, top, marginal, ignore);
                emit(start + last, marginal);
                // Again, now that the scale and the total are known.
                if (job_.moments) trellis_.turn_back(coupling_ + table(last), weight, top, marginal, tally(last));
            },
            [&](Index step, const Floats* kept) {
                if (prefetch_bytes_) prefetch_earlier(kept);
                if (job_.moments)
                    trellis_.unmerge(kept, marginal, tally(memory + step));
                else
                    trellis_.unmerge(kept, marginal, ignore);
                emit(start + memory + step, marginal);
            });
        for (Index k = memory - 1; k >= 0; --k) {
            if (job_.moments)
                trellis_.unexpand(power(k), marginal, tally(k));
            else
                trellis_.unexpand(power(k), marginal, ignore);
            emit(start + k, marginal);
        }
    }

    Recursions trellis_;
    Floats unit_ = splat(1);
    // The last few terms of mass_, which are too few for float32 to lose digits.
    static constexpr Index FLUSH_EVERY = 32;
    Buffer<Floats> recent_mass_;
    Index tallied_ = 0;
    static constexpr Index PREFETCH_DISTANCE = 4096, CACHE_BYTES = 1 << 20;
    Index prefetch_bytes_ = 0;  // at each step back
};

void demodulate(const UngerboeckJob& job) {
    FlushDenormals flush;
    if (try_demapping(job)) return;
    // Its matrix must be large enough, and used more than once, to be worth making.
    if (job.memory + 1 == job.span && job.span > 2 && job.bits * job.span >= 8 && job.symbols > job.span &&
        !job.moments)
        return demodulate_jointly(job);
    switch (job.bits) {
        case 1: return Ungerboeck<1>(job).run();
        case 2: return Ungerboeck<2>(job).run();
        case 3: return Ungerboeck<3>(job).run();
        case 4: return Ungerboeck<4>(job).run();
        default: return Ungerboeck<0>(job).run();
    }
}

}  // namespace csdsim
