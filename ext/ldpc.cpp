// A decoder is an update rule times a schedule. A lane whose block is done takes the next at once.
#include "ldpc.hpp"

#include "simd.hpp"

namespace csdsim {

constexpr float CHANNEL_CLIP = 30;

// Exact sum-product on likelihood ratios, P(1) / P(0), with no exp or log on an edge.
//
// A check carries the weights of an even and an odd number of 1s, from the left and from the right.
// Those are sums of positive terms, so unlike a product of tanh they keep their digits near certainty.
// Messages stay within e^24 and beliefs within e^60, so that their ratio fits float32.
struct SumProductRule {
    struct Edge {
        Floats incoming, zero, one, even, odd;
    };

    static ALWAYS_INLINE Floats from_llr(Floats llr) { return exp(-llr); }
    static ALWAYS_INLINE Floats to_llr(Floats ratio) { return -log(ratio); }
    static ALWAYS_INLINE Ints is_one(Floats belief) { return belief > 1.f; }
    static ALWAYS_INLINE Floats join(Floats a, Floats b) { return clip(a * b, 8.7565e-27f, 1.1420e26f); }
    static ALWAYS_INLINE Floats without(Floats belief, Floats message) { return belief / message; }

    template <class In, class Out>
    static ALWAYS_INLINE void check(int degree, float, Edge* __restrict edge, In incoming, Out outgoing) {
        Floats even = splat(1), odd = {};
        for (int i = 0; i < degree; ++i) {
            const Floats ratio = incoming(i);
            // The bits of a float, negated, are its reciprocal to 6 %, which is all that scaling needs.
            const Floats zero = Floats(0x7ef311c7 - Ints(1.f + ratio)), one = ratio * zero;
            edge[i] = {ratio, zero, one, even, odd};
            even = edge[i].even * zero + odd * one, odd = odd * zero + edge[i].even * one;
        }
        even = splat(1), odd = Floats{};
        for (int i = degree - 1; i >= 0; --i) {
            const Edge e = edge[i];
            const Floats message = (e.even * odd + e.odd * even) / (e.even * even + e.odd * odd);
            outgoing(i, e.incoming, clip(message, 3.7751e-11f, 2.6489e10f));
            const Floats before = even;
            even = before * e.zero + odd * e.one, odd = odd * e.zero + before * e.one;
        }
    }
};

struct MinSumRule {
    struct Edge {
        Floats incoming;
    };

    static ALWAYS_INLINE Floats from_llr(Floats llr) { return llr; }
    static ALWAYS_INLINE Floats to_llr(Floats llr) { return llr; }
    static ALWAYS_INLINE Ints is_one(Floats belief) { return belief < 0.f; }
    static ALWAYS_INLINE Floats join(Floats a, Floats b) { return a + b; }
    static ALWAYS_INLINE Floats without(Floats belief, Floats message) { return belief - message; }

    template <class In, class Out>
    static ALWAYS_INLINE void check(int degree, float scale, Edge* __restrict edge, In incoming, Out outgoing) {
        const auto size = [](Floats x) { return Floats(Ints(x) & INT32_MAX); };
        Floats least = splat(1e3f), next = least;
        Ints signs = {};
        for (int i = 0; i < degree; ++i) {
            const Floats llr = edge[i].incoming = incoming(i);
            next = smaller(next, larger(least, size(llr))), least = smaller(least, size(llr)), signs ^= Ints(llr);
        }
        for (int i = 0; i < degree; ++i) {
            const Floats llr = edge[i].incoming, others = scale * (size(llr) == least ? next : least);
            outgoing(i, llr, Floats(Ints(others) | ((signs ^ Ints(llr)) & INT32_MIN)));
        }
    }
};

template <class Rule>
class Ldpc {
    static constexpr Index IDLE = -1;

public:
    explicit Ldpc(const LdpcJob& job)
        : job_(job),
          edges_(job.starts[job.checks]),
          channel_(job.bits, neutral()),
          beliefs_(job.bits, neutral()),
          next_(job.layered ? 0 : job.bits),
          messages_(edges_, neutral()),
          scratch_(largest_degree()),
          row_(larger(job.bits, job.messages ? edges_ : 0) / LANES + 1, Floats{}),
          sums_(job.bits) {}

    void run() {
        for (int lane = 0; lane < LANES; ++lane) load(lane);
        while (busy_ > 0) {
            if (any_fresh_) restart_lanes();
            job_.layered ? iterate<true>() : iterate<false>();
            // Without early stops all lanes finish together.
            const bool may_finish = job_.early_stop || done_[0] + 1 == job_.iterations;
            const Ints failed = may_finish ? syndrome() : ~Ints{};
            for (int lane = 0; lane < LANES; ++lane) {
                if (block_[lane] == IDLE) continue;
                if (++done_[lane] < job_.iterations && (failed[lane] || !job_.early_stop)) continue;
                store(lane, !failed[lane]);
                load(lane);
            }
        }
    }

private:
    static Floats neutral() { return Rule::from_llr(Floats{}); }
    float* row() const { return reinterpret_cast<float*>(&row_[0]); }

    int largest_degree() const {
        int degree = 0;
        for (Index c = 0; c < job_.checks; ++c) degree = larger(degree, job_.starts[c + 1] - job_.starts[c]);
        return degree;
    }

    // A layered check changes its bits' beliefs at once. Flooding collects them for the next iteration.
    template <bool LAYERED>
    NEVER_INLINE void iterate() {
        Floats *beliefs = beliefs_, *next = next_;
        if (!LAYERED) std::memcpy(next, channel_, job_.bits * sizeof(Floats));
        for (Index c = 0; c < job_.checks; ++c) {
            const int32_t* bit = job_.edges + job_.starts[c];
            Floats* __restrict message = messages_ + job_.starts[c];
            Rule::check(
                job_.starts[c + 1] - job_.starts[c], job_.scale, scratch_,
                [&](int i) { return Rule::without(beliefs[bit[i]], message[i]); },
                [&](int i, Floats incoming, Floats outgoing) {
                    message[i] = outgoing;
                    (LAYERED ? beliefs : next)[bit[i]] = Rule::join(LAYERED ? incoming : next[bit[i]], outgoing);
                });
        }
        if (!LAYERED) std::memcpy(beliefs, next, job_.bits * sizeof(Floats));
    }

    // It gives up once every lane has failed a check, which before convergence is soon.
    NEVER_INLINE Ints syndrome() const {
        Ints failed = {};
        for (int lane = 0; lane < LANES; ++lane) failed[lane] = -(block_[lane] == IDLE);
        for (Index c = 0; c < job_.checks; ++c) {
            Ints parity = {};
            for (Index e = job_.starts[c]; e < job_.starts[c + 1]; ++e) parity ^= Rule::is_one(beliefs_[job_.edges[e]]);
            failed |= parity;
            if (c % 16 < 15) continue;
            int all = -1;
            for (int lane = 0; lane < LANES; ++lane) all &= failed[lane];
            if (all) break;
        }
        return failed;
    }

    NEVER_INLINE void restart_lanes() {
        for (Index v = 0; v < job_.bits; ++v) beliefs_[v] = fresh_ ? channel_[v] : beliefs_[v];
        for (Index e = 0; e < edges_; ++e) {
            Floats& belief = beliefs_[job_.edges[e]];
            if (job_.messages)
                belief = fresh_ ? Rule::join(belief, messages_[e]) : belief;
            else
                messages_[e] = fresh_ ? neutral() : messages_[e];
        }
        fresh_ = Ints{}, any_fresh_ = false;
    }

    // Undoes rate matching: repeated bits add, and punctured bits stay 0.
    void add_up(Index block, float* sums) const {
        std::memset(sums, 0, job_.bits * sizeof(float));
        const float* llrs = job_.llrs + block * job_.transmitted;
        for (Index i = 0; i < job_.transmitted; ++i) sums[job_.source[i]] += llrs[i];
    }

    // Moves `count` LLRs from row() into a lane, or back.
    NEVER_INLINE void to_lane(int lane, Floats* to, Index count) {
        for (Index v = 0; v * LANES < count; ++v) row_[v] = Rule::from_llr(clip(row_[v], -CHANNEL_CLIP, CHANNEL_CLIP));
        const float* from = row();
        for (Index i = 0; i < count; ++i) to[i][lane] = from[i];
    }
    NEVER_INLINE void from_lane(int lane, const Floats* from, Index count) {
        float* to = row();
        for (Index i = 0; i < count; ++i) to[i] = from[i][lane];
        for (Index i = count; i % LANES; ++i) to[i] = 1;
        for (Index v = 0; v * LANES < count; ++v) row_[v] = Rule::to_llr(row_[v]);
    }

    NEVER_INLINE void load(int lane) {
        const Index block = block_[lane] = next_block_ < job_.blocks ? next_block_++ : IDLE;
        done_[lane] = 0;
        if (block == IDLE) return;
        ++busy_, fresh_[lane] = -1, any_fresh_ = true;
        add_up(block, row());
        to_lane(lane, channel_, job_.bits);
        if (!job_.messages) return;
        std::memcpy(row(), job_.messages + block * edges_, edges_ * sizeof(float));
        to_lane(lane, messages_, edges_);
    }

    NEVER_INLINE void store(int lane, bool satisfied) {
        const Index block = block_[lane];
        --busy_, job_.satisfied[block] = satisfied, job_.iterations_run[block] = done_[lane];
        uint8_t* __restrict decisions = job_.decisions + block * job_.payload;
        for (Index k = 0; k < job_.payload; ++k) decisions[k] = Rule::is_one(splat(beliefs_[job_.wanted[k]][lane]))[0] & 1;
        if (job_.messages) {
            from_lane(lane, messages_, edges_);
            std::memcpy(job_.messages + block * edges_, row(), edges_ * sizeof(float));
        }
        if (!job_.extrinsic) return;
        // What the checks say of a bit, and what its repetitions do.
        add_up(block, sums_);
        from_lane(lane, beliefs_, job_.bits);
        const auto clipped = [](float llr) { return smaller(larger(llr, -CHANNEL_CLIP), CHANNEL_CLIP); };
        const float *beliefs = row(), *llrs = job_.llrs + block * job_.transmitted;
        float* __restrict extrinsic = job_.extrinsic + block * job_.transmitted;
        for (Index i = 0; i < job_.transmitted; ++i) {
            const float sum = sums_[job_.source[i]];
            extrinsic[i] = clipped(beliefs[job_.source[i]] - clipped(sum) + (sum - llrs[i]));
        }
    }

    const LdpcJob job_;
    const Index edges_;
    Buffer<Floats> channel_, beliefs_, next_, messages_;
    Buffer<typename Rule::Edge> scratch_;
    Buffer<Floats> row_;  // one block, packed along the lanes
    Buffer<float> sums_;
    Index block_[LANES], next_block_ = 0;
    int done_[LANES], busy_ = 0;
    Ints fresh_ = {};
    bool any_fresh_ = false;
};

void decode_ldpc(const LdpcJob& job) {
    FlushDenormals flush;
    if (job.min_sum)
        Ldpc<MinSumRule>(job).run();
    else
        Ldpc<SumProductRule>(job).run();
}

void run_sums(const int32_t* targets, const int32_t* starts, const int32_t* sources, Index count, Index blocks,
              uint8_t* bits) {
    for (Index i = 0; i < count; ++i) {
        uint8_t* __restrict to = bits + targets[i] * blocks;
        std::memset(to, 0, blocks);
        for (Index e = starts[i]; e < starts[i + 1]; ++e) {
            const uint8_t* __restrict from = bits + sources[e] * blocks;
            for (Index block = 0; block < blocks; ++block) to[block] ^= from[block];
        }
    }
}

}  // namespace csdsim
