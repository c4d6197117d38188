// The BCJR of one 8-state constituent of the LTE turbo code (TS 36.212, 5.1.3.2.1).
//
// A bit's soft value is the weight of a 1 against a 0. One source serves exact MAP and max-log,
// which differ only in what "times" and "plus" mean.
#pragma once

#include "simd.hpp"

namespace csdsim {

constexpr int RSC_STATES = 8;
constexpr float TURBO_CLIP = 18;

// Exact MAP on likelihood ratios, with no logarithms in the loop.
//
// A branch weight lies in 2^(+-78), since it has three clipped factors. Messages are scaled so that
// the largest is about 2^33, and floored at 2^-47. The largest sum formed is then under 2^123, and
// the smallest 2^-125, so all fit in float32.
struct SumProduct {
    static ALWAYS_INLINE Floats from_llr(Floats llr) { return exp(-llr); }
    static ALWAYS_INLINE Floats to_llr(Floats weight) { return -log(weight); }
    static ALWAYS_INLINE Floats neutral() { return splat(1); }
    static ALWAYS_INLINE Floats certain() { return splat(0x1p33f); }
    static ALWAYS_INLINE Floats impossible() { return splat(0x1p-47f); }
    static ALWAYS_INLINE Floats times(Floats a, Floats b) { return a * b; }
    static ALWAYS_INLINE Floats plus(Floats a, Floats b) { return a + b; }
    static ALWAYS_INLINE Floats scaled(Floats weight, float scale) { return exp(scale * log(weight)); }
    static ALWAYS_INLINE Floats ratio(Floats one, Floats zero) {
        const Ints low = Ints(splat(1.522998e-8f)), high = Ints(splat(65659969.f));  // e^(-+TURBO_CLIP)
        return Floats(smaller(larger(Ints(one / zero), low), high));
    }
    static ALWAYS_INLINE void normalise(Floats* message) {
        // Positive floats order as their bits do, and negating the bits gives a reciprocal to 13 %.
        const auto top = [&](int s) { return larger(Ints(message[s]), Ints(message[s + 1])); };
        const Ints largest = larger(larger(top(0), top(2)), larger(top(4), top(6)));
        const Floats scale = Floats(((2u * 127 + 33) << 23) - Words(largest));
        UNROLL_BY(8) for (int s = 0; s < RSC_STATES; ++s) message[s] = message[s] * scale + impossible();
    }
};

struct MaxLog {
    static ALWAYS_INLINE Floats from_llr(Floats llr) { return -llr; }
    static ALWAYS_INLINE Floats to_llr(Floats weight) { return -weight; }
    static ALWAYS_INLINE Floats neutral() { return Floats{}; }
    static ALWAYS_INLINE Floats certain() { return Floats{}; }
    static ALWAYS_INLINE Floats impossible() { return splat(-1e3f); }
    static ALWAYS_INLINE Floats times(Floats a, Floats b) { return a + b; }
    static ALWAYS_INLINE Floats plus(Floats a, Floats b) { return larger(a, b); }
    static ALWAYS_INLINE Floats scaled(Floats weight, float scale) { return scale * weight; }
    static ALWAYS_INLINE Floats ratio(Floats one, Floats zero) {
        return clip(one - zero, -TURBO_CLIP, TURBO_CLIP);
    }
    static ALWAYS_INLINE void normalise(Floats* message) {
        const Floats offset = message[0];
        UNROLL_BY(8) for (int s = 0; s < RSC_STATES; ++s) message[s] -= offset;
    }
};

// A branch is the 4-bit register: the new feedback bit, then the state from newest to oldest.
struct Branch {
    int bits;
    constexpr int start() const { return bits & 7; }
    constexpr int end() const { return bits >> 1; }
    constexpr bool input() const { return (bits >> 3 ^ bits >> 1 ^ bits) & 1; }   // 1 + D^2 + D^3
    constexpr bool parity() const { return (bits >> 3 ^ bits >> 2 ^ bits) & 1; }  // 1 + D + D^3
};

// Each recursion waits on its own normalisation, so the two run at once from the two ends. Each
// stores its messages until they meet, and from there on gives outputs.
template <class Ring>
class Constituent {
    struct Message {
        Floats of[RSC_STATES];
    };

public:
    explicit Constituent(Index steps) : steps_(steps), stored_(steps), inputs_(steps) {}

    // input(k) is the soft input bit of step k, and emit(k, input, extrinsic) takes its result.
    // With PARITY, the parity bits' extrinsic values go to parity_out. The step count is odd.
    template <bool PARITY, class Input, class Emit>
    ALWAYS_INLINE void run(Input input, const Floats* parity, Emit emit, Floats* parity_out) {
        Message* __restrict stored = stored_;
        Floats* __restrict inputs = inputs_;
        const auto output = [&](Index k, const Message& alpha, const Message& beta)
            __attribute__((always_inline)) {
            const Floats u = inputs[k], p = parity[k];
            Floats paths[2][2];  // alpha * beta by input and parity bit, without this step's weights
            UNROLL_BY(16) for (int bits = 0; bits < 2 * RSC_STATES; ++bits) {
                const Branch b{bits};
                const Floats path = Ring::times(alpha.of[b.start()], beta.of[b.end()]);
                Floats& sum = paths[b.input()][b.parity()];
                sum = bits < 4 ? path : Ring::plus(sum, path);  // the first four have four different labels
            }
            emit(k, u,
                 Ring::ratio(Ring::plus(paths[1][0], Ring::times(paths[1][1], p)),
                             Ring::plus(paths[0][0], Ring::times(paths[0][1], p))));
            if (PARITY)
                parity_out[k] = Ring::ratio(Ring::plus(paths[0][1], Ring::times(paths[1][1], u)),
                                            Ring::plus(paths[0][0], Ring::times(paths[1][0], u)));
        };

        Message alpha = state_zero(), beta = state_zero();
        const Index middle = steps_ / 2;
        for (Index i = 0, j = steps_ - 1; i < middle; ++i, --j) {
            store(stored[i], alpha);
            step<true>(alpha, inputs[i] = input(i), parity[i]);
            store(stored[j], beta);
            step<false>(beta, inputs[j] = input(j), parity[j]);
        }
        inputs[middle] = input(middle);
        output(middle, alpha, beta);
        for (Index i = middle, j = middle; j > 0; ++i, --j) {
            step<true>(alpha, inputs[i], parity[i]);
            output(i + 1, alpha, stored[i + 1]);
            step<false>(beta, inputs[j], parity[j]);
            output(j - 1, stored[j - 1], beta);
        }
    }

private:
    static ALWAYS_INLINE Message state_zero() {
        Message message;
        UNROLL_BY(8) for (int s = 0; s < RSC_STATES; ++s) message.of[s] = s ? Ring::impossible() : Ring::certain();
        return message;
    }

    static ALWAYS_INLINE void store(Message& to, const Message& from) {
        UNROLL_BY(8) for (int s = 0; s < RSC_STATES; ++s) to.of[s] = from.of[s];
    }

    template <bool FORWARD>
    static ALWAYS_INLINE void step(Message& message, Floats u, Floats p) {
        const Floats both = Ring::times(u, p);
        const auto along = [&](Branch b) __attribute__((always_inline)) {
            const Floats from = message.of[FORWARD ? b.start() : b.end()];
            if (b.input()) return Ring::times(from, b.parity() ? both : u);
            return b.parity() ? Ring::times(from, p) : from;
        };
        Message next;
        UNROLL_BY(8) for (int s = 0; s < RSC_STATES; ++s)
            next.of[s] = FORWARD ? Ring::plus(along({2 * s}), along({2 * s + 1}))
                                 : Ring::plus(along({s}), along({s + RSC_STATES}));
        Ring::normalise(next.of);
        store(message, next);
    }

    const Index steps_;
    Buffer<Message> stored_;
    Buffer<Floats> inputs_;
};

}  // namespace csdsim
