// The LDPC decoder for any matrix, with one block in each lane.
#include "codes/ldpc.hpp"

#include <utility>

#include "codes/ldpc_inputs.hpp"
#include "codes/ldpc_rules.hpp"
#include "codes/queue.hpp"
#include "vector/lanes.hpp"

namespace csdsim {

constexpr Index CACHED_EDGES = (1 << 19) / sizeof(Floats), EDGES_AHEAD = 40;

template <class T>
ALWAYS_INLINE void prefetch(const T* item) {
    for (size_t byte = 0; byte < sizeof(T); byte += 64) __builtin_prefetch(reinterpret_cast<const char*>(item) + byte);
}

// The heaviest column for Floats. Its belief stays below 2^15, where they round by at most 0.001.
constexpr int FLOAT_WEIGHT = 32;

template <class Rule>
class Ldpc {
    using Message = typename Rule::Message;
    using Belief = typename Rule::Belief;

public:
    explicit Ldpc(const LdpcJob& job)
        : job_(job),
          queue_(job.blocks, job.iterations, job.early_stop),
          edges_(job.starts[job.checks]),
          vectors_(larger(job.bits, job.messages ? edges_ : 0) / LANES + 1),
          channel_(job.bits, neutral()),
          belief_store_(job.layered ? job.bits : 2 * job.bits, Rule::believe(neutral())),
          beliefs_(belief_store_),
          next_(beliefs_ + job.bits),
          messages_(edges_, neutral()),
          scratch_(2 * job.largest_degree()),
          paired_(job.checks, false),
          rows_(LANES * vectors_, Floats{}),
          decisions_(job.payload),
          inputs_(job) {
        find_pairs();
    }

    void run() {
        for (load(~Ints{}); any(queue_.busy);) {
            if (edges_ > CACHED_EDGES)
                job_.layered ? iterate<true, true>() : iterate<false, true>();
            else
                job_.layered ? iterate<true, false>() : iterate<false, false>();
            const Ints is_codeword = queue_.may_end() ? ~syndrome() : Ints{};
            const Ints erased = any(is_codeword) || queue_.must_end() ? decide() : Ints{};
            const Ints satisfied = is_codeword & ~erased, ended = queue_.count(satisfied);
            if (any(ended)) store(ended, satisfied, erased), load(ended);
        }
    }

private:
    static Message neutral() { return Rule::pack(splat(Rule::NEUTRAL)); }
    LaneRows<float> rows() const { return {reinterpret_cast<float*>(&rows_[0]), LANES * vectors_}; }

    ALWAYS_INLINE Ints is_one(Index bit) const { return __builtin_convertvector(Rule::is_one(beliefs_[bit]), Ints); }

    Index degree(Index check) const { return job_.starts[check + 1] - job_.starts[check]; }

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

    // FAR is for a code that passes the cache.
    template <bool LAYERED, bool FAR>
    NEVER_INLINE void iterate() {
        for (Index v = 0; !LAYERED && v < job_.bits; ++v) next_[v] = Rule::believe(channel_[v]);
        for (Index c = 0; c < job_.checks; c += 1 + paired_[c])
            paired_[c] ? update<LAYERED, FAR, 2>(c) : update<LAYERED, FAR, 1>(c);
        if (!LAYERED) std::swap(beliefs_, next_);
    }

    template <bool LAYERED, bool FAR, int CHECKS>
    ALWAYS_INLINE void update(Index first) {
        const Index count = degree(first);
        const int32_t* bits = job_.edges + job_.starts[first];
        Belief *beliefs = beliefs_, *sums = LAYERED ? beliefs : next_;
        Message* messages = messages_ + job_.starts[first];
        const Index ahead = FAR ? smaller(EDGES_AHEAD, edges_ - job_.starts[first + CHECKS]) : 0;
        const int32_t* later_bits = bits + ahead;
        const Message* later_messages = messages + ahead;
        typename Rule::Edge* __restrict edges = scratch_;
        Rule checks[] = {Rule(job_), Rule(job_)};
        for (Index i = 0; i < count; ++i) {
            typename Rule::Edge taken[CHECKS];
            UNROLL for (int c = 0; c < CHECKS; ++c)
                taken[c] = checks[c].take(beliefs[bits[c * count + i]], messages[c * count + i]);
            UNROLL for (int c = 0; c < CHECKS; ++c) edges[CHECKS * i + c] = taken[c];
        }
        for (Index i = count - 1; i >= 0; --i) {
            Reply<Message, Belief> replies[CHECKS];
            Belief* to[CHECKS];
            UNROLL for (int c = 0; c < CHECKS; ++c) {
                const Index e = c * count + i;
                if (FAR) prefetch(beliefs + later_bits[e]), prefetch(later_messages + e);
                if (FAR && !LAYERED) prefetch(sums + later_bits[e]);
                to[c] = sums + bits[e];
                replies[c] = give<LAYERED>(checks[c], edges[CHECKS * i + c], *to[c], messages[e]);
            }
            UNROLL for (int c = 0; c < CHECKS; ++c)
                *to[c] = replies[c].belief, messages[c * count + i] = replies[c].message;
        }
    }

    // It gives up once every lane has failed a check, which before convergence is soon.
    NEVER_INLINE Ints syndrome() const {
        Ints failed = ~queue_.busy;
        for (Index c = 0; c < job_.checks; ++c) {
            Ints parity = {};
            for (Index e = job_.starts[c]; e < job_.starts[c + 1]; ++e) parity ^= is_one(job_.edges[e]);
            failed |= parity;
            if (c % 16 == 15 && !any(~failed)) break;
        }
        return failed;
    }

    // Returns the lanes that know nothing of some bit. It is decided as 0, and zeros would pass every check.
    NEVER_INLINE Ints decide() {
        Ints erased = {};
        decisions_.set([&](Index k) {
            erased |= Rule::value(beliefs_[job_.wanted[k]]) == Rule::NEUTRAL;
            return is_one(job_.wanted[k]);
        });
        return erased;
    }

    // Moves `count` LLRs from rows() into some lanes.
    NEVER_INLINE void to_lanes(const Ints lanes, Message* to, Index count, float limit) {
        for (int lane = 0; lane < LANES; ++lane)
            for (Floats *v = rows_ + lane * vectors_, *end = v + count / LANES; lanes[lane] && v <= end; ++v)
                *v = Rule::from_llr(clip(*v, -limit, limit));
        rows().template read<Floats>(count, [&](Index i, Floats v) { to[i] = choose(lanes, Rule::pack(v), to[i]); });
    }
    template <class From>
    NEVER_INLINE void from_lanes(const Ints lanes, Index count, From from) {
        rows().write((count / LANES + 1) * LANES, [&](Index i) { return i < count ? from(i) : splat(Rule::NEUTRAL); });
        for (int lane = 0; lane < LANES; ++lane)
            for (Floats *v = rows_ + lane * vectors_, *end = v + count / LANES; lanes[lane] && v <= end; ++v)
                *v = Rule::to_llr(*v);
    }

    NEVER_INLINE void load(const Ints free) {
        const Ints fresh = queue_.refill(free);
        if (!any(fresh)) return;
        Belief* beliefs = beliefs_;
        Message* messages = messages_;
        queue_.for_each(fresh, [&](int lane, Index block) { inputs_.add_up(block, rows().row[lane]); });
        to_lanes(fresh, channel_, job_.bits, CHANNEL_CLIP);
        for (Index v = 0; v < job_.bits; ++v) beliefs[v] = choose(fresh, Rule::believe(channel_[v]), beliefs[v]);
        if (!job_.messages) {
            for (Index e = 0, edges = edges_; e < edges; ++e) messages[e] = choose(fresh, neutral(), messages[e]);
            return;
        }
        queue_.for_each(fresh, [&](int lane, Index block) {
            std::memcpy(rows().row[lane], job_.messages + block * edges_, edges_ * sizeof(float));
        });
        to_lanes(fresh, messages, edges_, Rule::MESSAGE_CLIP);
        for (Index e = 0; e < edges_; ++e) {
            Belief& belief = beliefs[job_.edges[e]];
            belief = choose(fresh, Rule::join(belief, messages[e]), belief);
        }
    }

    NEVER_INLINE void store(const Ints ended, const Ints satisfied, const Ints erased) {
        queue_.for_each(ended, [&](int lane, Index block) {
            job_.satisfied[block] = satisfied[lane] & 1, job_.iterations_run[block] = queue_.done[lane];
            job_.erased[block] = erased[lane] & 1;
            decisions_.get(lane, job_.decisions + block * job_.payload);
        });
        if (job_.messages) {
            from_lanes(ended, edges_, [messages = &messages_[0]](Index e) { return Rule::value(messages[e]); });
            queue_.for_each(ended, [&](int lane, Index block) {
                std::memcpy(job_.messages + block * edges_, rows().row[lane], edges_ * sizeof(float));
            });
        }
        if (!job_.extrinsic) return;
        from_lanes(ended, job_.bits, [beliefs = beliefs_](Index v) { return Rule::value(beliefs[v]); });
        queue_.for_each(ended, [&](int lane, Index block) { store_extrinsic(lane, block); });
    }

    void store_extrinsic(int lane, Index block) {
        float* beliefs = rows().row[lane];
        // A value() that has stopped is enough to pass the clip level, unless repetitions speak against it.
        for (Index v = 0; job_.repeats && v < job_.bits; ++v)
            if (__builtin_fabsf(beliefs[v]) > 2 * CHANNEL_CLIP) beliefs[v] = Rule::unclipped_llr(beliefs_[v])[lane];
        inputs_.add_up(block, inputs_.sums);
        inputs_.store_extrinsic<Rule>(block, beliefs);
    }

    const LdpcJob job_;
    Queue queue_;
    const Index edges_, vectors_;
    Buffer<Message> channel_;
    Buffer<Belief> belief_store_;
    Belief *beliefs_, *next_;
    Buffer<Message> messages_;
    Buffer<typename Rule::Edge> scratch_;
    Buffer<bool> paired_;  // with the next check
    Buffer<Floats> rows_;  // each lane's block, as a row
    Decisions decisions_;
    const LdpcInputs inputs_;
};

void decode_ldpc(const LdpcJob& job) {
    FlushDenormals flush;
    if (job.algorithm == SUM_PRODUCT)
        Ldpc<SumProductRule>(job).run();
    else if (job.algorithm == OFFSET_MIN_SUM)
        Ldpc<OffsetMinSumRule<Shorts>>(job).run();
    else if (job.heaviest_column > FLOAT_WEIGHT)
        Ldpc<MinSumRule<Real>>(job).run();
    else
        Ldpc<MinSumRule<Floats>>(job).run();
}

}  // namespace csdsim
