// Between the LLRs of the transmitted bits and those of an LDPC code's own bits, one block at a time.
#pragma once

#include "codes/ldpc_rules.hpp"
#include "vector/lanes.hpp"

namespace csdsim {

class LdpcInputs {
public:
    explicit LdpcInputs(const LdpcJob& job) : sums(job.bits + LANES, 0), job_(job) {}

    // Undoes rate matching: repeated bits add, and punctured bits stay 0.
    NEVER_INLINE void add_up(Index block, float* to) const {
        std::memset(to, 0, job_.bits * sizeof(float));
        const float* llrs = job_.llrs + block * job_.transmitted;
        const int32_t* source = job_.source;
        const Index count = job_.transmitted;
        if (job_.repeats)
            for (Index i = 0; i < count; ++i) to[source[i]] += llrs[i];
        else
            UNROLL for (Index i = 0; i < count; ++i) to[source[i]] = llrs[i];
    }

    // What the checks say of a bit, and what its repetitions do. `sums` must hold this block's.
    // `beliefs` are LLRs, with room for whole vectors, and are overwritten.
    template <class Rule>
    void store_extrinsic(Index block, float* beliefs) const {
        for (Index v = 0; v < job_.bits; v += LANES) {
            const Floats input = Rule::rounded(clipped(load_run(sums + v, LANES)));
            store_run(load_run(beliefs + v, LANES) - input, beliefs + v, LANES);
        }
        to_transmitted(block, beliefs);
    }

    const Buffer<float> sums;

private:
    static ALWAYS_INLINE Floats clipped(Floats llr) { return clip(llr, -CHANNEL_CLIP, CHANNEL_CLIP); }

    NEVER_INLINE void to_transmitted(Index block, const float* heard) const {
        const float* llrs = job_.llrs + block * job_.transmitted;
        float* __restrict extrinsic = job_.extrinsic + block * job_.transmitted;
        const int32_t* source = job_.source;
        const Index count = job_.transmitted;
        UNROLL for (Index i = 0; i < count; ++i) extrinsic[i] = heard[source[i]];
        for (Index i = 0; job_.repeats && i < count; ++i) extrinsic[i] += sums[source[i]] - llrs[i];
        by_vectors(1, count, [&](Index i, Index size) {
            store_run(clipped(load_run(extrinsic + i, size)), extrinsic + i, size);
        });
    }

    const LdpcJob job_;
};

}  // namespace csdsim
