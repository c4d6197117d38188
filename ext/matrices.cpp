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

void multiply(const double* a, const double* b, double* product, Index count, Index rows, Index inner, Index columns) {
    typedef double Pair __attribute__((vector_size(16), aligned(8), may_alias));
    const Pair *left = reinterpret_cast<const Pair*>(a), *right = reinterpret_cast<const Pair*>(b);
    Pair* out = reinterpret_cast<Pair*>(product);
    for (Index item = 0; item < count; ++item, right += inner * columns)
        for (Index i = 0; i < rows; ++i, left += inner)
            for (Index j = 0; j < columns; ++j) {
                Pair by_re = {}, by_im = {};
                for (Index k = 0; k < inner; ++k)
                    by_re += left[k][0] * right[k * columns + j], by_im += left[k][1] * right[k * columns + j];
                *out++ = Pair{by_re[0] - by_im[1], by_re[1] + by_im[0]};
            }
}

}  // namespace csdsim
