// The LDPC decoder for a quasi-cyclic matrix. The lifted copies of one check fill the lanes, so one block is
// decoded at a time. Its messages stay in the cache, and no lane waits for another block.
#include <utility>

#include "codes/ldpc.hpp"
#include "codes/ldpc_inputs.hpp"
#include "codes/ldpc_rules.hpp"
#include "codes/lifted_columns.hpp"
#include "codes/queue.hpp"

namespace csdsim {

typedef int16_t FullShorts __attribute__((vector_size(VECTOR_BYTES)));

// Rule converts LLRs, LANES at a time. Check is the same rule on as many lanes as a register holds.
template <class Lane, class Rule, class Check = Rule>
class LiftedLdpc {
    using Message = typename Check::Message;
    using Belief = typename Check::Belief;
    static constexpr Index WIDTH = sizeof(Message) / sizeof(Lane);
    // Two vectors of copies are updated together, each while the other waits.
    static constexpr Index PAIR = 2 * WIDTH;

    // One of a layer's edges, with Z copies.
    struct Circulant {
        int32_t column, shift;
    };

public:
    LiftedLdpc(const LdpcJob& job, const Lifting& lifting)
        : job_(job),
          lifting_(lifting),
          Z_(lifting.Z),
          columns_(job.bits / Z_),
          edges_(job.starts[job.checks]),
          inputs_(job),
          circulants_(edges_),
          store_(Z_, 3 * columns_ + job.largest_degree()),
          all_columns_(3 * columns_),
          beliefs_(all_columns_),
          sums_(job.layered ? beliefs_ : beliefs_ + columns_),
          channel_(job.layered ? beliefs_ : beliefs_ + 2 * columns_),
          spares_(job.largest_degree()),
          belief_places_(Z_, job.largest_degree()),
          sum_places_(Z_, job.largest_degree()),
          messages_(edges_ * store_.padded / WIDTH),
          neutral_(2 * job.largest_degree(), Message{} + Lane(Rule::NEUTRAL)),
          scratch_(2 * job.largest_degree()),
          row_(larger(job.bits, store_.padded) + LANES, 0) {
        for (Index e = 0; e < edges_; ++e) circulants_[e] = {job.edges[e] / int32_t(Z_), job.edges[e] % int32_t(Z_)};
        for (Index i = 0; i < job.largest_degree(); ++i) spares_[i] = store_.unused().start;
        for (Index v = 0; v < 3 * columns_; ++v) all_columns_[v] = store_.unused();
    }

    void run() {
        for (Index block = 0; block < job_.blocks; ++block) {
            load(block);
            int done = 0;
            for (bool ended = false; !ended;) {
                const bool fresh = !done && !job_.messages, last = ++done == job_.iterations;
                job_.layered ? iterate<true>(fresh) : iterate<false>(fresh);
                const bool is_codeword = (job_.early_stop || last) && checks_hold();
                job_.erased[block] = (is_codeword || last) && decide(block);
                job_.satisfied[block] = is_codeword && !job_.erased[block];
                ended = last || job_.satisfied[block];
            }
            job_.iterations_run[block] = done;
            if (job_.messages) store_messages(block);
            if (job_.extrinsic) store_extrinsic(block);
        }
    }

private:
    NEVER_INLINE void copy_channel(Column* to) const {
        for (Index v = 0; v < columns_; ++v) store_.copy(channel_[v], to[v]);
    }

    Index degree(Index layer) const { return job_.starts[layer + 1] - job_.starts[layer]; }
    NEVER_INLINE void find_places(Index layer, const Column* columns, const Places<PAIR>& places) const {
        const Circulant* circulants = circulants_ + job_.starts[layer];
        for (Index i = 0, count = degree(layer); i < count; ++i) {
            const Column column = columns[circulants[i].column];
            places.set_first_run(i, column, store_.place(column, circulants[i].shift));
        }
        places.fill_later_runs(degree(layer));
    }
    NEVER_INLINE void commit_layer(Index layer) {
        const Circulant* circulants = circulants_ + job_.starts[layer];
        for (Index i = 0, count = degree(layer); i < count; ++i)
            store_.replace(sums_[circulants[i].column], spares_[i], circulants[i].shift);
    }

    // A fresh block has no messages yet.
    template <bool LAYERED>
    NEVER_INLINE void iterate(bool fresh) {
        if (!LAYERED) copy_channel(sums_);
        const Index Z = Z_, plane = store_.plane;
        Lane* store = store_.lanes;
        const int32_t* spares = spares_;
        const Check blank(job_);
        typename Check::Edge* edges = scratch_;
        Message* messages = messages_;
        for (Index layer = 0; layer < job_.checks; ++layer) {
            const Index degree = this->degree(layer);
            find_places(layer, beliefs_, belief_places_);
            if (!LAYERED) find_places(layer, sums_, sum_places_);
            for (Index copy = 0; copy < Z; copy += PAIR, messages += 2 * degree) {
                const Message* old = fresh ? &neutral_[0] : messages;
                const int32_t* beliefs = belief_places_.of_run(copy);
                const int32_t* sums = LAYERED ? beliefs : sum_places_.of_run(copy);
                Check checks[] = {blank, blank};
                UNROLL_BY(2) for (Index i = 0; i < degree; ++i) {
                    const Lane* from = store + beliefs[i];
                    // GCC would copy these through the stack if they were const.
                    auto first = checks[0].take(read<Belief>(from, plane), old[2 * i]);
                    auto second = checks[1].take(read<Belief>(from + WIDTH, plane), old[2 * i + 1]);
                    edges[2 * i] = first, edges[2 * i + 1] = second;
                }
                UNROLL_BY(2) for (Index i = degree - 1; i >= 0; --i) {
                    const Lane* from = store + sums[i];
                    auto first = give<LAYERED>(checks[0], edges[2 * i], read<Belief>(from, plane), old[2 * i]);
                    auto second =
                        give<LAYERED>(checks[1], edges[2 * i + 1], read<Belief>(from + WIDTH, plane), old[2 * i + 1]);
                    Lane* to = store + copy + spares[i];
                    write(first.belief, to, plane), write(second.belief, to + WIDTH, plane);
                    messages[2 * i] = first.message, messages[2 * i + 1] = second.message;
                }
            }
            commit_layer(layer);
        }
        std::swap(beliefs_, sums_);
    }

    // It gives up at the first check that fails, which before convergence is soon.
    NEVER_INLINE bool checks_hold() {
        for (Index layer = 0; layer < job_.checks; ++layer) {
            const Index count = degree(layer);
            find_places(layer, beliefs_, belief_places_);
            for (Index copy = 0; copy < Z_; copy += PAIR) {
                decltype(Check::is_one(Belief{})) odd[2] = {};
                for (Index i = 0; i < count; ++i) {
                    const Lane* from = store_.lanes + belief_places_.of_run(copy)[i];
                    odd[0] ^= Check::is_one(read<Belief>(from, store_.plane));
                    odd[1] ^= Check::is_one(read<Belief>(from + WIDTH, store_.plane));
                }
                if (!any(Ints(odd[0] | odd[1]))) continue;
                for (Index i = 0; i < smaller(PAIR, Z_ - copy); ++i)
                    if (odd[i / WIDTH][i % WIDTH] && !lifting_.idle[layer * Z_ + copy + i]) return false;
            }
        }
        return true;
    }

    // Sets the first `count` of row_ to convert(belief), in the order of the bits.
    template <class Convert>
    ALWAYS_INLINE void to_row(Index count, Convert convert) {
        const Index Z = Z_, plane = store_.plane;
        float* row = row_;
        for (Index v = 0; v * Z < count; ++v) {
            const Lane* data = store_.lanes + beliefs_[v].start;
            Index at = store_.wrapped(Z - beliefs_[v].first_bit);
            for (Index copy = 0; copy < Z; copy += LANES, at = store_.wrapped(at + LANES))
                write(convert(read<typename Rule::Belief>(data + at, plane)), row + v * Z + copy);
        }
    }

    // Returns whether nothing is known of some bit. It is decided as 0, and zeros would pass every check.
    NEVER_INLINE bool decide(Index block) {
        to_row(job_.payload, [](auto belief) { return Rule::value(belief); });
        const float* values = row_;
        uint8_t* __restrict bits = job_.decisions + block * job_.payload;
        uint8_t erased = 0;
        for (Index k = 0, count = job_.payload; k < count; ++k)
            bits[k] = Rule::is_one(values[k]), erased |= values[k] == Rule::NEUTRAL;
        return erased;
    }

    static ALWAYS_INLINE typename Rule::Message message_of(const float* llrs, float limit) {
        return Rule::pack(Rule::from_llr(clip(read<Floats>(llrs), -limit, limit)));
    }

    NEVER_INLINE void load(Index block) {
        inputs_.add_up(block, inputs_.sums);
        const Index Z = Z_, plane = store_.plane;
        const int32_t filler = lifting_.filler;
        Ints lanes;
        for (int lane = 0; lane < LANES; ++lane) lanes[lane] = lane - job_.payload;
        for (Index v = 0; v < columns_; ++v) {
            Lane* to = store_.lanes + channel_[v].start;
            const float* llrs = inputs_.sums + v * Z;
            for (Index copy = 0; copy < Z; copy += LANES) {
                const Ints past_payload = lanes + int32_t(v * Z + copy);
                const auto belief = Rule::believe(message_of(llrs + copy, CHANNEL_CLIP));
                write(choose(Words(past_payload) < filler, Rule::surely_zero(), belief), to + copy, plane);
            }
            store_.finish(channel_[v], 0);
        }
        if (!job_.layered) copy_channel(beliefs_);
        if (job_.messages) load_messages(block);
    }

    // Calls visit(edge, at) on every edge, where at(copy) is the place of that copy's message.
    template <class Visit>
    ALWAYS_INLINE void for_each_edge(Visit visit) {
        for (Index layer = 0; layer < job_.checks; ++layer) {
            const Index first = job_.starts[layer], degree = job_.starts[layer + 1] - first;
            Lane* messages = reinterpret_cast<Lane*>(&messages_[0]) + first * store_.padded;
            for (Index i = 0; i < degree; ++i)
                visit(first + i, [=](Index z) { return messages + (z / PAIR * degree + i) * PAIR + z % PAIR; });
        }
    }

    NEVER_INLINE void load_messages(Index block) {
        for_each_edge([&](Index e, auto at) {
            std::memcpy(row_, job_.messages + (block * edges_ + e) * Z_, Z_ * sizeof(float));
            for (Index copy = 0; copy < store_.padded; copy += LANES)
                write(message_of(row_ + copy, Rule::MESSAGE_CLIP), at(copy));
            const auto [column, shift] = circulants_[e];
            for (Index copy = 0; copy < Z_; copy += WIDTH) {
                const Lane* from = store_.lanes + store_.place(beliefs_[column], store_.wrapped(shift + copy));
                const Belief belief = Check::join(read<Belief>(from, store_.plane), read<Message>(at(copy)));
                write(belief, store_.lanes + spares_[0] + copy, store_.plane);
            }
            store_.replace(beliefs_[column], spares_[0], shift);
        });
    }

    NEVER_INLINE void store_messages(Index block) {
        for_each_edge([&](Index e, auto at) {
            for (Index copy = 0; copy < Z_; copy += LANES)
                write(Rule::to_llr(Rule::value(read<typename Rule::Message>(at(copy)))), row_ + copy);
            std::memcpy(job_.messages + (block * edges_ + e) * Z_, row_, Z_ * sizeof(float));
        });
    }

    NEVER_INLINE void store_extrinsic(Index block) {
        to_row(job_.bits, [](auto belief) { return Rule::unclipped_llr(belief); });
        inputs_.store_extrinsic<Rule>(block, row_);
    }

    const LdpcJob job_;
    const Lifting lifting_;
    const Index Z_, columns_, edges_;
    const LdpcInputs inputs_;
    Buffer<Circulant> circulants_;
    ColumnStore<Lane, Belief, PAIR> store_;
    Buffer<Column> all_columns_;
    Column *beliefs_, *sums_, *channel_;  // all one for the layered schedule
    Buffer<int32_t> spares_;
    const Places<PAIR> belief_places_, sum_places_;
    Buffer<Message> messages_;  // [layer][run of PAIR copies][edge][2]
    Buffer<Message> neutral_;   // those of one run, before the first iteration
    Buffer<typename Check::Edge> scratch_;
    Buffer<float> row_;
};

void decode_lifted_ldpc(const LdpcJob& job, const Lifting& lifting) {
    FlushDenormals flush;
    if (job.algorithm == SUM_PRODUCT)
        LiftedLdpc<float, SumProductRule>(job, lifting).run();
    else if (job.algorithm == MIN_SUM)
        LiftedLdpc<float, MinSumRule<Floats>>(job, lifting).run();
    else
        LiftedLdpc<int16_t, OffsetMinSumRule<Shorts>, OffsetMinSumRule<FullShorts>>(job, lifting).run();
}

}  // namespace csdsim
