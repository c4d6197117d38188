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
// the largest is in [2^33, 2^34), and floored at 2^-47. The largest sum formed is then 2^123, and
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
        return clip(one / zero, 1.522998e-8f, 65659969.f);  // e^(-+TURBO_CLIP)
    }
    static ALWAYS_INLINE void normalise(Floats* message) {
        // Positive floats order as integers do, and a power of two needs no division.
        const auto top = [&](int s) { return larger(Ints(message[s]), Ints(message[s + 1])); };
        const Ints exponent = larger(larger(top(0), top(2)), larger(top(4), top(6))) >> 23;
        const Floats scale = Floats((2 * 127 + 33 - exponent) << 23);
        UNROLL for (int s = 0; s < RSC_STATES; ++s) message[s] = message[s] * scale + impossible();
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
    static ALWAYS_INLINE Floats ratio(Floats one, Floats zero) { return clip(one - zero, -TURBO_CLIP, TURBO_CLIP); }
    static ALWAYS_INLINE void normalise(Floats* message) {
        const Floats offset = message[0];
        UNROLL for (int s = 0; s < RSC_STATES; ++s) message[s] -= offset;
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

template <class Ring>
class Constituent {
public:
    explicit Constituent(Index steps) : steps_(steps), alpha_(steps * RSC_STATES), input_(steps) {}

    // input(k) is the soft input bit of step k, and emit(k, input, extrinsic) takes its result.
    // With PARITY, the parity bits' extrinsic values go to parity_out.
    template <bool PARITY, class Input, class Emit>
    ALWAYS_INLINE void run(Input input, const Floats* parity, Emit emit, Floats* parity_out) {
        Floats* __restrict alphas = alpha_;
        Floats* __restrict inputs = input_;
        Floats message[RSC_STATES], next[RSC_STATES];

        start_in_state_zero(message);
        for (Index k = 0; k < steps_; ++k) {
            const Floats u = inputs[k] = input(k), p = parity[k], both = Ring::times(u, p);
            UNROLL for (int s = 0; s < RSC_STATES; ++s) {
                alphas[k * RSC_STATES + s] = message[s];
                const Branch a{2 * s}, b{2 * s + 1};
                next[s] = Ring::plus(along(a, message[a.start()], u, p, both), along(b, message[b.start()], u, p, both));
            }
            Ring::normalise(next);
            UNROLL for (int s = 0; s < RSC_STATES; ++s) message[s] = next[s];
        }

        start_in_state_zero(message);
        for (Index k = steps_ - 1; k >= 0; --k) {
            const Floats u = inputs[k], p = parity[k], both = Ring::times(u, p);
            const Floats* alpha = alphas + k * RSC_STATES;
            Floats paths[2][2];  // alpha * beta by input and parity bit, without this step's weights
            _Pragma("GCC unroll 16") for (int bits = 0; bits < 2 * RSC_STATES; ++bits) {
                const Branch b{bits};
                const Floats path = Ring::times(alpha[b.start()], message[b.end()]);
                Floats& sum = paths[b.input()][b.parity()];
                sum = bits < 4 ? path : Ring::plus(sum, path);  // the first four have four different labels
            }
            emit(k, u, Ring::ratio(Ring::plus(paths[1][0], Ring::times(paths[1][1], p)),
                                   Ring::plus(paths[0][0], Ring::times(paths[0][1], p))));
            if (PARITY)
                parity_out[k] = Ring::ratio(Ring::plus(paths[0][1], Ring::times(paths[1][1], u)),
                                            Ring::plus(paths[0][0], Ring::times(paths[1][0], u)));
            UNROLL for (int s = 0; s < RSC_STATES; ++s) {
                const Branch a{s}, b{s + RSC_STATES};
                next[s] = Ring::plus(along(a, message[a.end()], u, p, both), along(b, message[b.end()], u, p, both));
            }
            Ring::normalise(next);
            UNROLL for (int s = 0; s < RSC_STATES; ++s) message[s] = next[s];
        }
    }

private:
    static ALWAYS_INLINE void start_in_state_zero(Floats* message) {
        UNROLL for (int s = 0; s < RSC_STATES; ++s) message[s] = s ? Ring::impossible() : Ring::certain();
    }

    static ALWAYS_INLINE Floats along(Branch b, Floats message, Floats u, Floats p, Floats both) {
        if (b.input()) return Ring::times(message, b.parity() ? both : u);
        return b.parity() ? Ring::times(message, p) : message;
    }

    const Index steps_;
    Buffer<Floats> alpha_, input_;
};

}  // namespace csdsim
