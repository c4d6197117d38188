// What a demodulator's trellis needs besides its recursions: z and the priors in lanes, and the part
// of each branch's weight that comes from G. None of it is templated, so it is compiled once.
#pragma once

#include "lanes.hpp"
#include "numbers.hpp"
#include "trellis.hpp"
#include "ungerboeck.hpp"

namespace csdsim {

class Branches {
protected:
    explicit Branches(const UngerboeckJob& job);

    // Each takes the blocks from first_, and load() the rail rail_.
    void fill_tables();
    void load();
    void store_moments() const;
    void flush_tallies();

    Index power(Index digits) const { return Index(1) << (job_.bits * digits); }
    Index depth(Index row) const { return smaller<Index>(row, job_.memory); }
    Index table(Index k) const {
        if (job_.period == 1 || k < job_.rows) return table_start_[smaller(k, job_.rows - 1)];
        return table_start_[job_.rows - job_.period + (k - job_.rows) % job_.period];
    }
    double re(int x) const { return job_.points[2 * x]; }
    double im(int x) const { return job_.points[2 * x + 1]; }

    template <class T>
    LaneRows<T> lanes(T* array, Index row_size) const {
        return {array, row_size, first_, job_.blocks};
    }

    const UngerboeckJob job_;
    const bool complex_;
    Buffer<Index> table_start_;
    Buffer<Wide> coupling_;
    Buffer<Real> mass_;  // each branch's posterior, summed over the block
    // Its last few terms, which are too few for float32 to lose digits.
    static constexpr Index FLUSH_EVERY = 32;
    Buffer<Floats> recent_mass_;
    Index tallied_ = 0;
    Buffer<Doubles> z_;
    Buffer<Floats> priors_;
    // Re and Im of each point less the first, in every lane: filling Doubles from one number is slow.
    Buffer<Doubles> offsets_;
    Index first_ = 0;
    int rail_ = 0;
    LaneRows<float> extrinsic_ = lanes(job_.extrinsic, 0);
    LaneRows<double> means_ = lanes(job_.means, 0);

private:
    Index lay_out_tables();
    int symbol_at(Index row, Index b, Index d) const;
    Index newest_stride(Index row) const;
    Index first_branch(Index row, Index history) const;
    void choose_scale();
    void fill_table(Index row);

    Buffer<Complex> points_, g_;
    Buffer<Wide> factors_;
    Buffer<Index> alike_;  // for each coordinate of each point, the first that has its value
    double reach_ = 0;     // of the largest point
    Doubles scale_;
};

}  // namespace csdsim
