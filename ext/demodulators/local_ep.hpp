// Expectation propagation with each symbol's own variance. docs/demodulators.md states the steps.
#pragma once

#include "vector/index.hpp"

namespace csdsim {

// C-ordered arrays. A complex number is two doubles.
struct LocalEpJob {
    Index blocks, symbols;
    Index span;    // no entry of J joins two runs of this many symbols
    Index period;  // rows of J given. Symbol n uses row n % period
    int reach;     // diagonals of J below the main one
    int memory, passes;
    int bits, rails, parts;  // as in UngerboeckJob
    Index segment;           // see Trellis
    double step;             // the weight of the trellis's moments against the Gaussian belief's
    double first_share;      // the first pass's share of the output
    double variance_floor;
    const double* points;     // [2^bits] complex
    const double* J;          // [blocks][period][reach + 1] complex: J[n, n - d]
    const double* u;          // [blocks][symbols][parts]: H'y / N0
    const double* xhat;       // the shape of u, or null
    const double* variances;  // [blocks][symbols], or null
    const float* priors;      // [blocks][symbols][bits][rails], or null
    float* extrinsic;         // the shape of priors
    Index probes;
    const int32_t* probed;  // [probes] symbols
    // [blocks][rails][passes][probes][2]: Re z, and the log-likelihood that the pass's changes of
    // decision have gained since their run began. Unlike the LLRs, these never saturate.
    double* readings;
};

void propagate_locally(const LocalEpJob& job);

}  // namespace csdsim
