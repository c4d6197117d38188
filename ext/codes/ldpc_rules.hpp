// How an LDPC decoder updates one check. A decoder is one of these rules times a schedule and a layout.
#pragma once

#include <type_traits>

#include "codes/ldpc.hpp"
#include "codes/odds.hpp"
#include "vector/numbers.hpp"

namespace csdsim {

constexpr float CHANNEL_CLIP = 30;

ALWAYS_INLINE Floats choose(Ints lanes, Floats a, Floats b) { return lanes ? a : b; }
ALWAYS_INLINE Shorts choose(Ints lanes, Shorts a, Shorts b) { return __builtin_convertvector(lanes, Shorts) ? a : b; }
ALWAYS_INLINE Odds choose(Ints lanes, Odds a, Odds b) {
    return {lanes ? a.mantissa : b.mantissa, lanes ? a.exponent : b.exponent};
}
ALWAYS_INLINE Real choose(Ints lanes, Real a, Real b) {
    const Real chosen = Real::of(widen(lanes ? splat(1) : Floats{}));
    return {chosen.low > 0 ? a.low : b.low, chosen.high > 0 ? a.high : b.high};
}

// A rule's object updates one check. It takes each edge in turn, then gives each a reply in reverse.
//
// A bit's Belief joins its input and all its messages, and each message is later taken out of it again.
// So it is never clipped, however heavy the column.
//
// from_llr() and to_llr() convert to and from the rule's own measure, in which NEUTRAL stands for an LLR of 0.
// pack() makes a Message of that. value() gives a Message or a Belief in that measure, to be read only.
template <class Message, class Belief>
struct Reply {
    Message message;
    Belief belief;
};

// A layered check changes its bit's belief at once. Flooding adds the message to a sum for the next iteration.
template <bool LAYERED, class Rule>
ALWAYS_INLINE auto give(Rule& check, const typename Rule::Edge& edge, typename Rule::Belief belief_or_sum,
                        typename Rule::Message message) {
    auto reply = check.give(edge, belief_or_sum, message);
    if (!LAYERED) reply.belief = Rule::join(belief_or_sum, reply.message);
    return reply;
}

// Exact sum-product on likelihood ratios, P(1) / P(0), with no exp or log on an edge.
//
// A check carries the chance that an odd number of its bits' hard decisions are wrong, from the left and
// from the right. That is a sum of positive terms, so unlike a product of tanh it keeps its digits near
// certainty. Messages stay within e^24, and a belief has an exponent of its own.
struct SumProductRule {
    using Message = Floats;
    using Belief = Odds;
    static constexpr float MESSAGE_CLIP = 24, NEUTRAL = 1;
    struct Edge {
        Floats neighbour, left;  // the doubt of the edge before it, and that of all of those together
        Ints one;  // the hard decision, as the bits of 0.f or 1.f
    };

    static ALWAYS_INLINE Floats from_llr(Floats llr) { return exp(-llr); }
    static ALWAYS_INLINE Floats to_llr(Floats ratio) { return -log(ratio); }
    static ALWAYS_INLINE Floats rounded(Floats llr) { return llr; }
    static ALWAYS_INLINE Floats pack(Floats ratio) { return ratio; }
    static ALWAYS_INLINE bool is_one(float ratio) { return ratio > 1; }
    static ALWAYS_INLINE Ints is_one(Odds belief) { return belief.is_above_one(); }
    static ALWAYS_INLINE Odds believe(Floats ratio) { return Odds::power_of_two(0) * ratio; }
    static ALWAYS_INLINE Odds surely_zero() { return Odds::power_of_two(-(1 << 20)); }
    static ALWAYS_INLINE Odds join(Odds belief, Floats ratio) { return belief * ratio; }
    static ALWAYS_INLINE Floats value(Floats ratio) { return ratio; }
    // It stops at 2^120, far past where it could change a message.
    static ALWAYS_INLINE Floats value(Odds belief) { return belief.clipped(); }
    static ALWAYS_INLINE Floats unclipped_llr(Odds belief) { return -belief.logarithm(); }

    explicit SumProductRule(const LdpcJob&) {}
    // The bit tells the check belief / message.
    ALWAYS_INLINE Edge take(Odds belief, Floats message) {
        const Floats ratio = belief.estimate();
        const Floats doubt = Floats(smaller(Ints(ratio), Ints(message))) / (ratio + message);
        const Edge edge = {latest, left = either(left, latest), (Ints(ratio) > Ints(message)) & Ints(splat(1))};
        parity ^= edge.one, latest = doubt;
        return edge;
    }
    ALWAYS_INLINE Reply<Floats, Odds> give(const Edge& edge, Odds belief, Floats message) {
        const Floats doubt = Floats(larger(Ints(either(edge.left, right)), Ints(splat(3.7751e-11f))));
        // The new message is doubt / (1 - doubt), or its inverse if the other bits add up to 1.
        const Ints one = parity ^ edge.one, zero = one ^ Ints(splat(1));
        const Floats change = (doubt - Floats(one)) / (message * (Floats(zero) - doubt));
        right = either(latest, right), latest = edge.neighbour;
        return {message * change, join(belief, change)};
    }
    // The chance of one but not both.
    static ALWAYS_INLINE Floats either(Floats a, Floats b) { return a * (1.f - 2.f * b) + b; }

    // An edge's doubt is held until the next edge's turn, so that nothing waits for its division.
    Floats left = {}, right = {}, latest = {};
    Ints parity = {};
};

// Sum is Floats, or Real where so many messages add up that float32 would lose the small ones.
template <class Sum>
struct MinSumRule {
    using Message = Floats;
    using Belief = Sum;
    static constexpr float MESSAGE_CLIP = 1000, NEUTRAL = 0;
    struct Edge {
        Sum incoming;
    };

    static ALWAYS_INLINE Floats from_llr(Floats llr) { return llr; }
    static ALWAYS_INLINE Floats to_llr(Floats llr) { return llr; }
    static ALWAYS_INLINE Floats rounded(Floats llr) { return llr; }
    static ALWAYS_INLINE Floats pack(Floats llr) { return llr; }
    static ALWAYS_INLINE bool is_one(float llr) { return llr < 0; }
    static ALWAYS_INLINE Ints is_one(Sum belief) { return value(belief) < 0.f; }
    static ALWAYS_INLINE Sum surely_zero() { return believe(splat(1e30f)); }
    static ALWAYS_INLINE Sum believe(Floats llr) {
        if constexpr (std::is_same_v<Sum, Real>)
            return Real::of(widen(llr));
        else
            return llr;
    }
    static ALWAYS_INLINE Sum join(Sum belief, Floats llr) { return belief + believe(llr); }
    static ALWAYS_INLINE Floats value(Floats belief) { return belief; }
    static ALWAYS_INLINE Floats value(Real belief) { return __builtin_convertvector(belief.doubles(), Floats); }
    static ALWAYS_INLINE Floats unclipped_llr(Sum belief) { return value(belief); }

    explicit MinSumRule(const LdpcJob& job) : scale(job.scale) {}
    ALWAYS_INLINE Edge take(Sum belief, Floats message) {
        const Sum incoming = belief - believe(message);
        const Floats llr = value(incoming);
        next = smaller(next, larger(least, magnitude(llr))), least = smaller(least, magnitude(llr)), signs ^= Ints(llr);
        return {incoming};
    }
    ALWAYS_INLINE Reply<Floats, Sum> give(const Edge& edge, Sum, Floats) const {
        const Floats llr = value(edge.incoming), others = scale * (magnitude(llr) == least ? next : least);
        const Floats message = Floats(Ints(others) | ((signs ^ Ints(llr)) & INT32_MIN));
        return {message, join(edge.incoming, message)};
    }
    static ALWAYS_INLINE Floats magnitude(Floats x) { return Floats(Ints(x) & INT32_MAX); }

    float scale;
    Floats least = splat(MESSAGE_CLIP), next = least;
    Ints signs = {};
};

// Offset min-sum in whole steps of an LLR, so every instruction set gives the same result.
//
// Only the inputs and the messages are limited. A belief is their exact sum, which for a column of up to
// 64 checks stays within 240 + 64 * 480 steps. Vector is Shorts, or a whole register of them for take and give.
template <class Vector>
struct OffsetMinSumRule {
    using Message = Vector;
    using Belief = Vector;
    static constexpr float MESSAGE_CLIP = 60, STEPS = 8, NEUTRAL = 0;
    struct Edge {
        Vector incoming;
    };

    static ALWAYS_INLINE Floats from_llr(Floats llr) { return nearest_whole(llr * STEPS); }
    static ALWAYS_INLINE Floats to_llr(Floats steps) { return steps / STEPS; }
    static ALWAYS_INLINE Floats rounded(Floats llr) { return to_llr(from_llr(llr)); }
    static ALWAYS_INLINE Vector pack(Floats steps) {
        return __builtin_convertvector(__builtin_convertvector(steps, Ints), Vector);
    }
    static ALWAYS_INLINE Floats value(Vector steps) {
        return __builtin_convertvector(__builtin_convertvector(steps, Ints), Floats);
    }
    template <class T>
    static ALWAYS_INLINE auto is_one(T steps) { return steps < 0; }
    static ALWAYS_INLINE Vector believe(Vector steps) { return steps; }
    // The messages of 32 checks can neither bring it below their limit nor make it wrap round.
    static ALWAYS_INLINE Vector surely_zero() { return Vector{} + (1 << 14); }
    static ALWAYS_INLINE Vector join(Vector belief, Vector message) { return belief + message; }
    static ALWAYS_INLINE Floats unclipped_llr(Vector belief) { return to_llr(value(belief)); }

    explicit OffsetMinSumRule(const LdpcJob& job) : offset(Vector{} + int16_t(job.offset * STEPS)) {}
    ALWAYS_INLINE Edge take(Vector belief, Vector message) {
        const Vector incoming = belief - message;
        next = smaller(next, larger(least, magnitude(incoming))), least = smaller(least, magnitude(incoming));
        signs ^= incoming;
        return {incoming};
    }
    ALWAYS_INLINE Reply<Vector, Vector> give(const Edge& edge, Vector, Vector) const {
        const Vector others = magnitude(edge.incoming) == least ? lessened(next) : lessened(least);
        const Vector negative = (signs ^ edge.incoming) >> 15, message = (others ^ negative) - negative;
        return {message, edge.incoming + message};
    }
    ALWAYS_INLINE Vector lessened(Vector x) const { return larger(x, offset) - offset; }
    static ALWAYS_INLINE Vector magnitude(Vector x) {
        if (sizeof x < 16) return (x ^ (x >> 15)) - (x >> 15);  // GCC takes so short a vector lane by lane
        return x < 0 ? -x : x;
    }

    Vector offset, least = Vector{} + int16_t(MESSAGE_CLIP * STEPS), next = least, signs = {};
};

}  // namespace csdsim
