#include "matrices.hpp"

#include "linalg.hpp"

namespace csdsim {

// No pivot may need its floor.
void is_positive(const double* matrices, uint8_t* positive, Index count, Index size) {
    Matrix factors(size);
    for (Index first = 0; first < count; first += MATRIX_LANES) {
        for (int lane = 0; lane < MATRIX_LANES; ++lane)
            factors.load(lane, matrices + smaller(first + lane, count - 1) * 2 * size * size);
        factorise(factors);
        for (int lane = 0; lane < MATRIX_LANES && first + lane < count; ++lane) {
            const double* matrix = matrices + (first + lane) * 2 * size * size;
            bool holds = true;
            for (Index k = 0; k < size; ++k)
                holds &= factors(k, k).re[lane] > 1e-14 * __builtin_fabs(matrix[2 * k * (size + 1)]) + 1e-149;
            positive[first + lane] = holds;
        }
    }
}

void invert_hermitian(const double* matrices, double* inverses, Index count, Index size) {
    Matrix factors(size), inverse(size);
    const Index doubles = 2 * size * size;
    for (Index first = 0; first < count; first += MATRIX_LANES) {
        for (int lane = 0; lane < MATRIX_LANES; ++lane)
            factors.load(lane, matrices + smaller(first + lane, count - 1) * doubles);
        factorise(factors);
        invert(factors, inverse);
        for (int lane = 0; lane < MATRIX_LANES && first + lane < count; ++lane)
            inverse.store(lane, inverses + (first + lane) * doubles);
    }
}

}  // namespace csdsim
