// Noise.
#pragma once

#include "index.hpp"

namespace csdsim {

// Fills [rows][size] from [rows][(size + 1) / 2] words.
void normals(const uint64_t* words, Index rows, Index size, double deviation, double* out);

}  // namespace csdsim
