// A decoder is an update rule times a schedule.
#include "ldpc.hpp"

#include "lanes.hpp"
#include "queue.hpp"

namespace csdsim {

constexpr float CHANNEL_CLIP = 30;

// A rule's object updates one check. It takes each edge in turn, then gives each a reply in reverse.
struct Reply {
    Floats message, belief;
};

// Exact sum-product on likelihood ratios, P(1) / P(0), with no exp or log on an edge.
//
// A check carries the chance that an odd number of its bits' hard decisions are wrong, from the left and
// from the right. That is a sum of positive terms, so unlike a product of tanh it keeps its digits near
// certainty. Messages stay within e^24 and beliefs within e^60, so that float32 holds
// whatever they form.
struct SumProductRule {
    struct Edge {
        Floats doubt, left;
    };

    static ALWAYS_INLINE Floats from_llr(Floats llr) { return exp(-llr); }
    static ALWAYS_INLINE Floats to_llr(Floats ratio) { return -log(ratio); }
    static ALWAYS_INLINE Ints is_one(Floats belief) { return belief > 1.f; }
    static ALWAYS_INLINE Floats join(Floats a, Floats b) { return clip_positive(a * b, 8.7565e-27f, 1.1420e26f); }

    // The bit tells the check belief / message.
    ALWAYS_INLINE Edge take(Floats belief, Floats message) {
        const Edge edge = {Floats(smaller(Ints(belief), Ints(message))) / (belief + message), left};
        parity ^= Ints(belief) > Ints(message), left = either(left, edge.doubt);
        return edge;
    }
    ALWAYS_INLINE Reply give(const Edge& edge, Floats belief, Floats message, float) {
        const Floats doubt = Floats(larger(Ints(either(edge.left, right)), Ints(splat(3.7751e-11f))));
        const Ints one = parity ^ (Ints(belief) > Ints(message));
        const Floats change = (one ? 1.f - doubt : doubt) / (message * (one ? doubt : 1.f - doubt));
        right = either(edge.doubt, right);
        return {message * change, join(belief, change)};
    }
    // The chance of one but not both.
    static ALWAYS_INLINE Floats either(Floats a, Floats b) { return a * (1.f - 2.f * b) + b; }

    Floats left = {}, right = {};
    Ints parity = {};
};

struct MinSumRule {
    struct Edge {
        Floats incoming;
    };

    static ALWAYS_INLINE Floats from_llr(Floats llr) { return llr; }
    static ALWAYS_INLINE Floats to_llr(Floats llr) { return llr; }
    static ALWAYS_INLINE Ints is_one(Floats belief) { return belief < 0.f; }
    static ALWAYS_INLINE Floats join(Floats a, Floats b) { return a + b; }

    ALWAYS_INLINE Edge take(Floats belief, Floats message) {
        const Floats llr = belief - message;
        next = smaller(next, larger(least, size(llr))), least = smaller(least, size(llr)), signs ^= Ints(llr);
        return {llr};
    }
    ALWAYS_INLINE Reply give(const Edge& edge, Floats, Floats, float scale) const {
        const Floats llr = edge.incoming, others = scale * (size(llr) == least ? next : least);
        const Floats message = Floats(Ints(others) | ((signs ^ Ints(llr)) & INT32_MIN));
        return {message, llr + message};
    }
    static ALWAYS_INLINE Floats size(Floats x) { return Floats(Ints(x) & INT32_MAX); }

    Floats least = splat(1e3f), next = least;
    Ints signs = {};
};

template <class Rule>
class Ldpc {
public:
    explicit Ldpc(const LdpcJob& job)
        : job_(job),
          queue_(job.blocks, job.iterations, job.early_stop),
          edges_(job.starts[job.checks]),
          vectors_(larger(job.bits, job.messages ? edges_ : 0) / LANES + 1),
          channel_(job.bits, neutral()),
          beliefs_(job.bits, neutral()),
          next_(job.layered ? 0 : job.bits),
          messages_(edges_, neutral()),
          scratch_(2 * largest_degree()),
          paired_(job.checks, false),
          rows_(LANES * vectors_, Floats{}),
          decisions_(job.payload),
          sums_(job.bits) {
        find_pairs();
    }

    void run() {
        for (load(~Ints{}); any(queue_.busy);) {
            job_.layered ? iterate<true>() : iterate<false>();
            const Ints satisfied = queue_.may_end() ? ~syndrome() : Ints{}, ended = queue_.count(satisfied);
            if (any(ended)) store(ended, satisfied), load(ended);
        }
    }

private:
    static Floats neutral() { return Rule::from_llr(Floats{}); }
    LaneRows<float> rows() const { return {reinterpret_cast<float*>(&rows_[0]), LANES * vectors_}; }

    Index degree(Index check) const { return job_.starts[check + 1] - job_.starts[check]; }
    Index largest_degree() const {
        Index largest = 0;
        for (Index c = 0; c < job_.checks; ++c) largest = larger(largest, degree(c));
        return largest;
    }

    // Neighbours of one degree that share no bit are updated together, each while the other waits.
    void find_pairs() {
        Buffer<Index> last_check(job_.bits, -2);
        for (Index c = 0; c < job_.checks; ++c) {
            bool apart = c > 0 && degree(c) == degree(c - 1);
            for (Index e = job_.starts[c]; e < job_.starts[c + 1]; ++e)
                apart &= last_check[job_.edges[e]] != c - 1, last_check[job_.edges[e]] = c;
            if (apart) paired_[c - 1] = true;
        }
    }

    // A layered check changes its bits' beliefs at once. Flooding collects them for the next iteration.
    template <bool LAYERED>
    NEVER_INLINE void iterate() {
        if (!LAYERED) std::memcpy(next_, channel_, job_.bits * sizeof(Floats));
        for (Index c = 0; c < job_.checks; c += 1 + paired_[c])
            paired_[c] ? update<LAYERED, 2>(c) : update<LAYERED, 1>(c);
        if (!LAYERED) std::memcpy(beliefs_, next_, job_.bits * sizeof(Floats));
    }

    template <bool LAYERED, int CHECKS>
    ALWAYS_INLINE void update(Index first) {
        const Index count = degree(first);
        const int32_t* bits = job_.edges + job_.starts[first];
        Floats *beliefs = beliefs_, *sums = LAYERED ? beliefs : next_, *messages = messages_ + job_.starts[first];
        typename Rule::Edge* __restrict edges = scratch_;
        const float scale = job_.scale;
        Rule checks[CHECKS];
        for (Index i = 0; i < count; ++i)
            UNROLL for (int c = 0; c < CHECKS; ++c)
                edges[CHECKS * i + c] = checks[c].take(beliefs[bits[c * count + i]], messages[c * count + i]);
        for (Index i = count - 1; i >= 0; --i)
            UNROLL for (int c = 0; c < CHECKS; ++c) {
                const Index e = c * count + i, bit = bits[e];
                const Reply reply = checks[c].give(edges[CHECKS * i + c], beliefs[bit], messages[e], scale);
                sums[bit] = LAYERED ? reply.belief : Rule::join(sums[bit], reply.message);
                messages[e] = reply.message;
            }
    }

    // It gives up once every lane has failed a check, which before convergence is soon.
    NEVER_INLINE Ints syndrome() const {
        Ints failed = ~queue_.busy;
        for (Index c = 0; c < job_.checks; ++c) {
            Ints parity = {};
            for (Index e = job_.starts[c]; e < job_.starts[c + 1]; ++e) parity ^= Rule::is_one(beliefs_[job_.edges[e]]);
            failed |= parity;
            if (c % 16 == 15 && !any(~failed)) break;
        }
        return failed;
    }

    // Undoes rate matching: repeated bits add, and punctured bits stay 0.
    void add_up(Index block, float* sums) const {
        std::memset(sums, 0, job_.bits * sizeof(float));
        const float* llrs = job_.llrs + block * job_.transmitted;
        for (Index i = 0; i < job_.transmitted; ++i) sums[job_.source[i]] += llrs[i];
    }

    // Moves `count` LLRs from rows() into some lanes.
    NEVER_INLINE void to_lanes(const Ints lanes, Floats* to, Index count) {
        for (int lane = 0; lane < LANES; ++lane)
            for (Floats *v = rows_ + lane * vectors_, *end = v + count / LANES; lanes[lane] && v <= end; ++v)
                *v = Rule::from_llr(clip(*v, -CHANNEL_CLIP, CHANNEL_CLIP));
        rows().template read<Floats>(count, [&](Index i, Floats value) { to[i] = lanes ? value : to[i]; });
    }
    NEVER_INLINE void from_lanes(const Ints lanes, const Floats* from, Index count) {
        rows().write((count / LANES + 1) * LANES, [&](Index i) { return i < count ? from[i] : neutral(); });
        for (int lane = 0; lane < LANES; ++lane)
            for (Floats *v = rows_ + lane * vectors_, *end = v + count / LANES; lanes[lane] && v <= end; ++v)
                *v = Rule::to_llr(*v);
    }

    NEVER_INLINE void load(const Ints free) {
        const Ints fresh = queue_.refill(free);
        if (!any(fresh)) return;
        Floats *beliefs = beliefs_, *messages = messages_;
        queue_.for_each(fresh, [&](int lane, Index block) { add_up(block, rows().row[lane]); });
        to_lanes(fresh, channel_, job_.bits);
        for (Index v = 0; v < job_.bits; ++v) beliefs[v] = fresh ? channel_[v] : beliefs[v];
        if (!job_.messages) {
            for (Index e = 0, edges = edges_; e < edges; ++e) messages[e] = fresh ? neutral() : messages[e];
            return;
        }
        queue_.for_each(fresh, [&](int lane, Index block) {
            std::memcpy(rows().row[lane], job_.messages + block * edges_, edges_ * sizeof(float));
        });
        to_lanes(fresh, messages, edges_);
        for (Index e = 0; e < edges_; ++e) {
            Floats& belief = beliefs[job_.edges[e]];
            belief = fresh ? Rule::join(belief, messages[e]) : belief;
        }
    }

    NEVER_INLINE void store(const Ints ended, const Ints satisfied) {
        decisions_.set([&](Index k) { return Rule::is_one(beliefs_[job_.wanted[k]]); });
        queue_.for_each(ended, [&](int lane, Index block) {
            job_.satisfied[block] = satisfied[lane] & 1, job_.iterations_run[block] = queue_.done[lane];
            decisions_.get(lane, job_.decisions + block * job_.payload);
        });
        if (job_.messages) {
            from_lanes(ended, messages_, edges_);
            queue_.for_each(ended, [&](int lane, Index block) {
                std::memcpy(job_.messages + block * edges_, rows().row[lane], edges_ * sizeof(float));
            });
        }
        if (!job_.extrinsic) return;
        from_lanes(ended, beliefs_, job_.bits);
        queue_.for_each(ended, [&](int lane, Index block) { store_extrinsic(rows().row[lane], block); });
    }

    // What the checks say of a bit, and what its repetitions do.
    void store_extrinsic(const float* beliefs, Index block) {
        add_up(block, sums_);
        const auto clipped = [](float llr) { return smaller(larger(llr, -CHANNEL_CLIP), CHANNEL_CLIP); };
        const float* llrs = job_.llrs + block * job_.transmitted;
        float* __restrict extrinsic = job_.extrinsic + block * job_.transmitted;
        for (Index i = 0; i < job_.transmitted; ++i) {
            const float sum = sums_[job_.source[i]];
            extrinsic[i] = clipped(beliefs[job_.source[i]] - clipped(sum) + (sum - llrs[i]));
        }
    }

    const LdpcJob job_;
    Queue queue_;
    const Index edges_, vectors_;
    Buffer<Floats> channel_, beliefs_, next_, messages_;
    Buffer<typename Rule::Edge> scratch_;
    Buffer<bool> paired_;  // with the next check
    Buffer<Floats> rows_;  // each lane's block, as a row
    Decisions decisions_;
    Buffer<float> sums_;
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
