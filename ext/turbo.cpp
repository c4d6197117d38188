// The turbo decoder. A lane whose block is done takes the next block at once, so an early stop
// saves its time in full, and no result depends on the other lanes.
#include "turbo.hpp"

#include "constituent.hpp"

namespace csdsim {

template <class Ring, bool SCALED>
class Turbo {
    static constexpr int TAIL = 3;
    static constexpr Index IDLE = -1;

public:
    explicit Turbo(const TurboJob& job)
        : job_(job),
          K_(job.size),
          inputs_(K_ + 2 * TAIL),
          steps_(K_ + TAIL),
          mother_(inputs_ + 2 * steps_),
          vectors_((mother_ + LANES - 1) / LANES),
          constituent_(steps_),
          order_(steps_),
          syndrome_(steps_, 0),
          channel_(mother_, Ring::neutral()),
          first_(inputs_, Ring::neutral()),
          second_(inputs_, Ring::neutral()),
          parity_(2 * steps_),
          ones_(steps_),
          sums_(vectors_),
          row_(vectors_) {
        for (Index k = 0; k < steps_; ++k) order_[k] = k < K_ ? job.qpp[k] : k + TAIL;
        for (Index k = 0; k < K_; ++k) syndrome_[k] = job.syndrome[order_[k]];
    }

    void run() {
        for (int lane = 0; lane < LANES; ++lane) load(lane);
        while (busy_ > 0) {
            // Without early stops all lanes finish together.
            const bool may_finish = job_.early_stop || done_[0] + 1 == job_.iterations;
            const Ints syndrome = job_.extrinsic && may_finish ? iterate<true>() : iterate<false>();
            for (int lane = 0; lane < LANES; ++lane) {
                if (block_[lane] == IDLE) continue;
                const bool passed = syndrome[lane] == 0;
                if (++done_[lane] < job_.iterations && !(job_.early_stop && passed)) continue;
                store(lane, passed);
                --busy_;
                load(lane);
            }
        }
    }

private:
    ALWAYS_INLINE Floats as_prior(Floats extrinsic) const {
        return SCALED ? Ring::scaled(extrinsic, job_.extrinsic_scale) : extrinsic;
    }

    template <bool PARITY>
    __attribute__((noinline)) Ints iterate() {
        const Floats* channel = channel_;
        Floats *first = first_, *second = second_;
        Ints* ones = ones_;
        const int32_t *order = order_, *syndromes = syndrome_;
        Ints syndrome = {};
        constituent_.template run<PARITY>(
            [&](Index k) { return Ring::times(channel[k], as_prior(second[k])); }, channel + inputs_,
            [&](Index k, Floats, Floats extrinsic) { first[k] = extrinsic; }, parity_);
        constituent_.template run<PARITY>(
            [&](Index k) { return Ring::times(channel[order[k]], as_prior(first[order[k]])); },
            channel + inputs_ + steps_,
            [&](Index k, Floats input, Floats extrinsic) {
                second[order[k]] = extrinsic;
                ones[k] = Ring::times(input, extrinsic) > Ring::neutral();
                syndrome ^= ones[k] & syndromes[k];
            },
            parity_ + steps_);
        return syndrome;
    }

    // Undoes rate matching: repeated bits add, and punctured bits stay 0.
    void add_up(Index block) {
        std::memset(&sums_[0], 0, vectors_ * sizeof(Floats));
        float* sums = reinterpret_cast<float*>(&sums_[0]);
        const float* llrs = job_.llrs + block * job_.transmitted;
        for (Index i = 0; i < job_.transmitted; ++i) sums[job_.source[i]] += llrs[i];
    }

    void load(int lane) {
        block_[lane] = next_ < job_.blocks ? next_++ : IDLE;
        done_[lane] = 0;
        if (block_[lane] == IDLE) return;
        ++busy_;
        add_up(block_[lane]);
        float* sums = reinterpret_cast<float*>(&sums_[0]);
        for (Index k = 0; k < job_.filler; ++k) sums[k] = sums[inputs_ + k] = TURBO_CLIP;
        for (Index v = 0; v < vectors_; ++v)
            row_[v] = Ring::from_llr(clip(sums_[v], -TURBO_CLIP, TURBO_CLIP));
        const float* row = reinterpret_cast<const float*>(&row_[0]);
        Floats *channel = channel_, *second = second_;
        for (Index i = 0, size = mother_; i < size; ++i) channel[i][lane] = row[i];
        for (Index k = 0, size = K_; k < size; ++k) second[k][lane] = Ring::neutral()[0];
        for (Index k = 0; job_.messages && k < K_; ++k)
            second[k][lane] = Ring::from_llr(splat(job_.messages[block_[lane] * K_ + k]))[0];
    }

    void store(int lane, bool passed) {
        const Index block = block_[lane];
        job_.crc_passed[block] = passed, job_.iterations_run[block] = done_[lane];
        for (Index k = 0; job_.messages && k < K_; ++k) job_.messages[block * K_ + k] = Ring::to_llr(second_[k])[lane];
        uint8_t* __restrict decisions = job_.decisions + block * K_;
        for (Index k = 0; k < K_; ++k) decisions[order_[k]] = ones_[k][lane] & 1;
        if (job_.extrinsic) store_extrinsic(lane, block);
    }

    // A transmitted bit's extrinsic LLR is its a posteriori LLR less its own input, so it holds
    // the inputs of its repetitions.
    void store_extrinsic(int lane, Index block) {
        float* row = reinterpret_cast<float*>(&row_[0]);
        for (Index i = 0; i < inputs_; ++i)
            row[i] = Ring::times(i < K_ ? as_prior(first_[i]) : first_[i], second_[i])[lane];
        for (Index i = 0; i < 2 * steps_; ++i) row[inputs_ + i] = parity_[i][lane];
        for (Index v = 0; v < vectors_; ++v) row_[v] = Ring::to_llr(row_[v]);
        float* __restrict extrinsic = job_.extrinsic + block * job_.transmitted;
        for (Index i = 0; i < job_.transmitted; ++i) extrinsic[i] = row[job_.source[i]];
        if (job_.transmitted <= mother_ - 2 * job_.filler) return;
        add_up(block);
        const float *sums = reinterpret_cast<const float*>(&sums_[0]),
                    *llrs = job_.llrs + block * job_.transmitted;
        for (Index i = 0; i < job_.transmitted; ++i) extrinsic[i] += sums[job_.source[i]] - llrs[i];
    }

    const TurboJob job_;
    const Index K_, inputs_, steps_, mother_, vectors_;
    Constituent<Ring> constituent_;
    Buffer<int32_t> order_, syndrome_;  // in the order of the second encoder
    Buffer<Floats> channel_, first_, second_, parity_;
    Buffer<Ints> ones_;
    Buffer<Floats> sums_, row_;  // one block, packed along the lanes
    Index block_[LANES], next_ = 0;
    int done_[LANES], busy_ = 0;
};

template <class Ring>
void run_turbo(const TurboJob& job) {
    if (job.extrinsic_scale == 1)
        Turbo<Ring, false>(job).run();
    else
        Turbo<Ring, true>(job).run();
}

void decode_turbo(const TurboJob& job) {
    FlushDenormals flush;
    if (job.max_log)
        run_turbo<MaxLog>(job);
    else
        run_turbo<SumProduct>(job);
}

void encode_turbo(const uint8_t* bits, const int32_t* qpp, Index blocks, Index K, uint8_t* mother) {
    for (Index block = 0; block < blocks; ++block, bits += K, mother += 3 * K + 12) {
        uint8_t a, a1 = 0, a2 = 0, a3 = 0, b, b1 = 0, b2 = 0, b3 = 0;  // feedback bits and their delays
        for (Index k = 0; k < K + 3; ++k) {
            if (k < K)
                mother[k] = bits[k], a = bits[k] ^ a2 ^ a3, b = bits[qpp[k]] ^ b2 ^ b3;
            else
                mother[k] = a2 ^ a3, mother[k + 3] = b2 ^ b3, a = b = 0;
            mother[K + 6 + k] = a ^ a1 ^ a3, mother[2 * K + 9 + k] = b ^ b1 ^ b3;
            a3 = a2, a2 = a1, a1 = a, b3 = b2, b2 = b1, b1 = b;
        }
    }
}

}  // namespace csdsim
