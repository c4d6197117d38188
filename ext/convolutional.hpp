// Convolutional codes.
#pragma once

#include "index.hpp"

namespace csdsim {

struct ConvolutionalJob {
    Index blocks, steps;  // steps include the tail
    int memory, outputs;
    Index segment;          // see Trellis
    const int32_t* labels;  // [2 * states] each branch's output bits, the first most significant
    const float* llrs;      // [blocks][steps][outputs]
    float* extrinsic;       // the shape of llrs
    uint8_t* decisions;     // [blocks][steps]
};

void decode_convolutional(const ConvolutionalJob& job);

}  // namespace csdsim
