// The beliefs of a quasi-cyclic code, kept so that a cyclic shift is only a load from another place.
#pragma once

#include <type_traits>
#include <utility>

#include "codes/odds.hpp"

namespace csdsim {

// The vector that starts at any Lane. Odds have their exponents `plane` lanes after their mantissas.
template <class Vector, class Lane>
ALWAYS_INLINE Vector read(const Lane* from, Index plane = 0) {
    if constexpr (std::is_same_v<Vector, Odds>) {
        return {read<Floats>(from), read<decltype(Odds::exponent)>(from + plane)};
    } else {
        Vector vector;
        std::memcpy(&vector, from, sizeof vector);
        return vector;
    }
}

template <class Vector, class Lane>
ALWAYS_INLINE void write(Vector vector, Lane* to, Index plane = 0) {
    if constexpr (std::is_same_v<Vector, Odds>)
        write(vector.mantissa, to), write(vector.exponent, to + plane);
    else
        std::memcpy(to, &vector, sizeof vector);
}

// The beliefs of Z bits. They begin at lane `start` of the store with `first_bit`, and go round.
struct Column {
    int32_t start, first_bit;
};

// Each column ends with its first RUN lanes again, so that a run of them may start at any bit.
// A layer writes its beliefs to a spare column in its own order, which keeps those stores aligned.
template <class Lane, class Belief, Index RUN>
class ColumnStore {
    static constexpr Index WIDTH = VECTOR_BYTES / sizeof(Lane), PLANES = sizeof(Belief) / VECTOR_BYTES;

public:
    ColumnStore(Index Z, Index columns)
        : Z(Z), padded((Z + RUN - 1) / RUN * RUN), plane(padded + RUN), lanes(columns * PLANES * plane) {}

    Column unused() { return {int32_t(used_++ * PLANES * plane), 0}; }
    ALWAYS_INLINE Index wrapped(Index place) const { return place < Z ? place : place - Z; }
    ALWAYS_INLINE Index place(Column column, Index bit) const {
        return column.start + wrapped(bit + Z - column.first_bit);
    }

    // Completes a column whose Z beliefs have been written, from `first_bit` round.
    ALWAYS_INLINE void finish(Column& column, int32_t first_bit) const {
        Lane *first = lanes + column.start, *last = first + Z;
        const Index apart = plane;
        UNROLL for (Index i = 0; i < RUN; i += WIDTH) write(read<Belief>(first + i, apart), last + i, apart);
        column.first_bit = first_bit;
    }
    // Makes what was written at `spare` the column, whose old place becomes the spare.
    ALWAYS_INLINE void replace(Column& column, int32_t& spare, int32_t first_bit) const {
        std::swap(column.start, spare), finish(column, first_bit);
    }
    void copy(Column from, Column& to) const {
        std::memcpy(lanes + to.start, lanes + from.start, PLANES * plane * sizeof(Lane)), to.first_bit = from.first_bit;
    }

    const Index Z, padded, plane;
    const Buffer<Lane> lanes;

private:
    Index used_ = 0;
};

// For one layer, the place in the store of each edge's beliefs, for each run of RUN copies.
// They are all worked out before the layer is updated, so that no load waits for its address.
template <Index RUN>
class Places {
public:
    Places(Index Z, Index largest_degree)
        : Z_(Z), row_(largest_degree + LANES), places_((Z / RUN + 1) * row_, 0), column_ends_(row_, 0) {}

    ALWAYS_INLINE void set_first_run(Index edge, Column column, int32_t place) const {
        places_[edge] = place, column_ends_[edge] = column.start + Z_;
    }
    ALWAYS_INLINE void fill_later_runs(Index degree) const {
        const int32_t Z = Z_, run = RUN;
        const Index row = row_;
        for (Index edge = 0; edge < degree; edge += LANES) {
            const Ints ends = read<Ints>(column_ends_ + edge);
            int32_t* to = places_ + edge;
            Ints places = read<Ints>(to);
            for (Index copy = run; copy < Z; copy += run) {
                places += run, places = places < ends ? places : places - Z;
                write(places, to += row);
            }
        }
    }
    // Each edge's place, for the run that begins with this copy.
    ALWAYS_INLINE const int32_t* of_run(Index copy) const { return places_ + size_t(copy) / RUN * row_; }

private:
    const Index Z_, row_;
    const Buffer<int32_t> places_, column_ends_;
};

}  // namespace csdsim
