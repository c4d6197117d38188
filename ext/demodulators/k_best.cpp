// Each vector keeps other survivors, so this kernel takes one at a time, and its survivors fill the lanes.
#include "demodulators/k_best.hpp"

#include <type_traits>
#include <utility>

#include "vector/simd.hpp"

namespace csdsim {

namespace {

constexpr double NEVER = 1e300;
constexpr double NOTHING_DROPPED = 1e30;  // a margin that a float holds
// The two rails of a stream are as strong, and rounding must not order them.
constexpr double TIE_TOLERANCE = 1e-9;
constexpr Index WIDTH = sizeof(Reals) / sizeof(double);
typedef int64_t Longs __attribute__((vector_size(VECTOR_BYTES)));

struct Complex {
    double re, im;
    Complex operator-(Complex b) const { return {re - b.re, im - b.im}; }
    Complex operator*(double b) const { return {re * b, im * b}; }
    Complex operator*(Complex b) const { return {re * b.re - im * b.im, re * b.im + im * b.re}; }
};

Complex conj(Complex a) { return {a.re, -a.im}; }
double conj(double a) { return a; }
double real(Complex a) { return a.re; }
double real(double a) { return a; }

Index vectors_for(Index doubles) { return (doubles + WIDTH - 1) / WIDTH; }
double* entries(Reals* vectors) { return reinterpret_cast<double*>(vectors); }

// Combines all the entries of a vector, half with half.
template <class T, Index COUNT = WIDTH, class Combine>
ALWAYS_INLINE T fold(const void* vector, Combine combine) {
    typedef T Half __attribute__((vector_size(COUNT / 2 * sizeof(T))));
    Half halves[2];
    std::memcpy(halves, vector, sizeof halves);
    if constexpr (COUNT == 2) {
        return combine(halves[0][0], halves[1][0]);
    } else {
        const Half both = combine(halves[0], halves[1]);
        return fold<T, COUNT / 2>(&both, combine);
    }
}

ALWAYS_INLINE double least_of(Reals x) { return fold<double>(&x, [](auto a, auto b) { return smaller(a, b); }); }
ALWAYS_INLINE int64_t sum_of(Longs x) { return fold<int64_t>(&x, [](auto a, auto b) { return a + b; }); }

// A limit with `keep` costs below it, or fewer if there is a tie, by bisection. None is below `least`, and at
// least `keep` are below `enough`. The ends are vectors, so that they move without a branch to guess.
ALWAYS_INLINE double limit_for(const Reals* costs, Index vectors, Index keep, double least, double enough) {
    Reals low = least - Reals{}, high = enough - Reals{};
    for (Reals middle; middle = (low + high) / 2, low[0] < middle[0] && middle[0] < high[0];) {
        Longs tally = {};
        UNROLL for (Index v = 0; v < vectors; ++v) tally = costs[v] < middle ? tally + 1 : tally;
        const Index below = sum_of(tally);
        if (below == keep) return middle[0];
        const Longs too_few = below - Longs{} < keep;
        low = too_few ? middle : low, high = too_few ? high : middle;
    }
    return low[0];
}

// Lists the places of the costs below the limit, 64 at a time as the bits of a mask. Returns how many they are.
ALWAYS_INLINE Index list_below(const Reals* costs, Index vectors, double limit, int32_t* __restrict places) {
    Longs first_bits;
    for (Index lane = 0; lane < WIDTH; ++lane) first_bits[lane] = 1 << lane;
    Index size = 0;
    for (Index first = 0; first < vectors; first += 64 / WIDTH) {
        Longs masks = {}, bits = first_bits;
        for (Index v = first; v < smaller(first + 64 / WIDTH, vectors); ++v, bits <<= WIDTH)
            masks = costs[v] < limit ? masks | bits : masks;
        for (uint64_t mask = sum_of(masks); mask; mask &= mask - 1)
            places[size++] = first * WIDTH + __builtin_ctzll(mask);
    }
    return size;
}

// T is double or Complex. Streams are numbered by their level, and the search starts from the last.
// BITS is fixed for the usual alphabet, which unrolls its loops. 0 reads it from the job.
template <class T, int BITS>
class KBest {
    static constexpr int PARTS = sizeof(T) / sizeof(double);
    static constexpr Index PER_VECTOR = WIDTH / PARTS;

    // How a survivor came from one of the level before.
    struct Step {
        double cost;
        uint32_t parent, symbol;
    };

public:
    explicit KBest(const KBestJob& job)
        : job_(job),
          K(job.streams),
          row_vectors_(vectors_for(K * PARTS)),
          list_vectors_(vectors_for(job.list_size)),
          points_(M()),
          best_points_(K),
          R_(K * K),
          order_(K),
          powers_(K),
          diagonal_(K),
          columns_(K * PARTS * row_vectors_, Reals{}),
          centre_(row_vectors_, Reals{}),
          residual_store_(2 * job.list_size * row_vectors_, Reals{}),
          residuals_(residual_store_),
          next_residuals_(residuals_ + job.list_size * row_vectors_),
          heads_(PARTS * list_vectors_, Reals{}),
          costs_(list_vectors_),
          children_(M() * list_vectors_),
          chosen_(M() * list_vectors_ * WIDTH),
          steps_(K * job.list_size, Step{}),
          prior_(K * M()),
          cheapest_(K * M()),
          dropped_(K),
          best_(K) {
        for (Index x = 0; x < M(); ++x) points_[x] = number(reinterpret_cast<const Complex*>(job.points)[x]);
    }

    void run() {
        for (Index block = 0; block < job_.blocks; ++block) {
            J_ = reinterpret_cast<const Complex*>(job_.J) + block * K * K;
            factorise();
            lay_out_columns();
            for (Index v = block * job_.vectors; v < (block + 1) * job_.vectors; ++v) {
                const T* u = reinterpret_cast<const T*>(job_.u) + v * K;
                const float* priors = job_.priors + v * K * bits();
                prepare(u, priors);
                job_.margins[v] = trace_back(search());
                add_neighbours(u);
                emit(priors, job_.extrinsic + v * K * bits());
            }
        }
    }

private:
    int bits() const { return BITS ? BITS : job_.bits; }
    Index M() const { return Index(1) << bits(); }
    static T number(Complex a) {
        if constexpr (PARTS == 1) return a.re;
        else return a;
    }
    static double norm(T a) { return real(conj(a) * a); }
    static T* numbers(Reals* vectors) { return reinterpret_cast<T*>(vectors); }
    Complex& R(Index level, Index stream) const { return R_[level * K + stream]; }
    Reals* column(Index level) const { return columns_ + level * PARTS * row_vectors_; }

    // The R of a sorted QR of the regularised channel: R'R = J + ridge I, the weakest stream first.
    NEVER_INLINE void factorise() {
        for (Index k = 0; k < K; ++k) order_[k] = k, powers_[k] = J_[k * K + k].re;
        for (Index level = 0; level < K; ++level) {
            double least = NEVER;
            for (Index k = level; k < K; ++k)
                if (const Index next = order_[k]; powers_[next] < least - TIE_TOLERANCE * J_[next * K + next].re)
                    least = powers_[next], std::swap(order_[level], order_[k]);
            const Index stream = order_[level];
            const double root = __builtin_sqrt(larger(least, 0.) + job_.ridge);
            for (Index k = level + 1; k < K; ++k) {
                const Index other = order_[k];
                Complex entry = J_[stream * K + other];
                for (Index above = 0; above < level; ++above) entry = entry - conj(R(above, stream)) * R(above, other);
                R(level, other) = entry = entry * (1 / root);
                powers_[other] -= (conj(entry) * entry).re;
            }
            diagonal_[level] = root;
        }
    }

    // Each column of R above the diagonal, followed, if it is complex, by the same times j.
    void lay_out_columns() {
        for (Index level = 0; level < K; ++level)
            for (Index above = 0; above < level; ++above) {
                const Complex entry = R(above, order_[level]);
                numbers(column(level))[above] = number(entry);
                if constexpr (PARTS == 2) numbers(column(level) + row_vectors_)[above] = {-entry.im, entry.re};
            }
    }

    // The cost is then |centre - R x|^2 plus each symbol's prior_, less a constant. The centre is the
    // residual of the empty path.
    NEVER_INLINE void prepare(const T* u, const float* priors) {
        T* centre = numbers(centre_);
        for (Index level = 0; level < K; ++level) {
            T rest = u[order_[level]];
            for (Index above = 0; above < level; ++above)
                rest = rest - conj(numbers(column(level))[above]) * centre[above];
            centre[level] = rest * (1 / diagonal_[level]);
            const float* last_bit = priors + (order_[level] + 1) * bits() - 1;
            double* prior = prior_ + level * M();
            prior[0] = 0;
            for (Index x = 1; x < M(); ++x) prior[x] = prior[x & (x - 1)] + last_bit[-__builtin_ctzl(x)];
            for (Index x = 0; x < M(); ++x) prior[x] -= job_.ridge * norm(points_[x]);
        }
        for (Index i = 0; i < K * M(); ++i) cheapest_[i] = NEVER;
        for (Index v = 0; v < row_vectors_; ++v) residuals_[v * job_.list_size] = centre_[v];
        set_survivor(0, 0, centre[K - 1]);
    }

    ALWAYS_INLINE void set_survivor(Index i, double cost, T head) {
        entries(costs_)[i] = cost, entries(heads_)[i] = real(head);
        if constexpr (PARTS == 2) entries(heads_ + list_vectors_)[i] = head.im;
    }

    // Leaves the children of the last survivors, and returns how many those survivors are.
    Index search() {
        Index count = 1;
        for (Index level = K - 1; level > 0; --level) {
            expand(level, count);
            count = select(level, count);
            descend(level, count);
        }
        expand(0, count);
        return count;
    }

    // Child (v * M + x) * WIDTH + lane is survivor v * WIDTH + lane, followed by the symbol x.
    NEVER_INLINE void expand(Index level, Index count) {
        const Index vectors = vectors_for(count);
        for (Index i = count; i < vectors * WIDTH; ++i) set_survivor(i, NEVER, T{});
        Reals* __restrict children = children_;
        for (Index v = 0; v < vectors; ++v)
            for (Index x = 0; x < M(); ++x) {
                const T heard = points_[x] * diagonal_[level];
                Reals miss = heads_[v] - real(heard), cost = costs_[v] + miss * miss;
                if constexpr (PARTS == 2) miss = heads_[list_vectors_ + v] - heard.im, cost += miss * miss;
                children[v * M() + x] = cost + prior_[level * M() + x];
            }
    }

    // Lists the cheapest children in chosen_, notes the cheapest of the rest, and returns the list's size.
    NEVER_INLINE Index select(Index level, Index count) {
        const Index vectors = vectors_for(count) * M(), keep = job_.list_size;
        const double limit = count * M() <= keep ? NEVER : find_limit(count);
        Index size = list_below(children_, vectors, limit, chosen_);
        Reals rest = Reals{} + NEVER;
        for (Index v = 0; v < vectors; ++v) rest = children_[v] < limit ? rest : smaller(rest, children_[v]);
        const double next = dropped_[level] = least_of(rest);
        for (Index i = 0; size < keep && next < NEVER && i < vectors * WIDTH; ++i)
            if (entries(children_)[i] == next) chosen_[size++] = i;
        return smaller(size, keep);
    }

    // A full list has enough children if each survivor gives its best. A shorter one may need them all.
    ALWAYS_INLINE double find_limit(Index count) const {
        const Index vectors = vectors_for(count), keep = job_.list_size;
        Reals lowest = Reals{} + NEVER, enough = -lowest;
        for (Index v = 0; v < vectors; ++v) {
            Reals best = children_[v * M()], worst = best;
            for (Index x = 1; x < M(); ++x)
                best = smaller(best, children_[v * M() + x]), worst = larger(worst, children_[v * M() + x]);
            lowest = smaller(lowest, best);
            enough = best < NEVER ? larger(enough, count == keep ? best : worst) : enough;
        }
        const double top = -least_of(-enough), above = top + (1 + __builtin_fabs(top)) / 64;
        return limit_for(children_, vectors * M(), keep, least_of(lowest), smaller(above, NEVER));
    }

    // The chosen children become the survivors. Each takes its symbol's echo off the levels still to come.
    NEVER_INLINE void descend(Index level, Index count) {
        const Index list_size = job_.list_size, head = level - 1, last = head / PER_VECTOR;
        const T* __restrict points = points_;
        Step* __restrict steps = steps_ + level * list_size;
        const auto take_echo = [&, echo = column(level), from = residuals_, to = next_residuals_, row = row_vectors_](
                                   Index v, Index i, Step step) __attribute__((always_inline)) {
            Reals rest = from[v * list_size + step.parent] - echo[v] * real(points[step.symbol]);
            if constexpr (PARTS == 2) rest -= echo[row + v] * points[step.symbol].im;
            return &(to[v * list_size + i] = rest);
        };
        for (Index i = 0; i < count; ++i) {
            const uint32_t child = chosen_[i], group = child / WIDTH;
            const Step step = {entries(children_)[child], uint32_t((group >> bits()) * WIDTH + child % WIDTH),
                               uint32_t(group & (M() - 1))};
            steps[i] = step;
            set_survivor(i, step.cost, numbers(take_echo(last, i, step))[head % PER_VECTOR]);
        }
        for (Index v = 0; v < last; ++v)
            for (Index i = 0; i < count; ++i) take_echo(v, i, steps[i]);
        std::swap(residuals_, next_residuals_);
    }

    // Fills cheapest_ from every child of the last survivors, and best_. Returns the best path's margin.
    NEVER_INLINE double trace_back(Index count) {
        const Index list_size = job_.list_size;
        for (Index v = 0; v < vectors_for(count); ++v) {
            costs_[v] = children_[v * M()];
            for (Index x = 0; x < M(); ++x)
                costs_[v] = smaller(costs_[v], children_[v * M() + x]), offer(0, x, least_of(children_[v * M() + x]));
        }
        const double* costs = entries(costs_);
        Index best = 0, last = 0;
        for (Index i = 0; i < count; ++i) {
            const double cost = costs[i];
            for (Index level = 1, at = i; level < K; at = steps_[level++ * list_size + at].parent)
                offer(level, steps_[level * list_size + at].symbol, cost);
            if (cost < costs[best]) best = i;
        }
        const Reals* children = children_ + best / WIDTH * M();
        for (Index x = 1; x < M(); ++x)
            if (children[x][best % WIDTH] < children[last][best % WIDTH]) last = x;
        best_[0] = last;
        double margin = NOTHING_DROPPED;
        for (Index level = 1; level < K; ++level) {
            const Step step = steps_[level * list_size + best];
            best_[level] = step.symbol, best = step.parent, margin = smaller(margin, dropped_[level] - step.cost);
        }
        return margin;
    }

    // The best path with any one symbol changed, so that every bit has a counter-hypothesis.
    NEVER_INLINE void add_neighbours(const T* u) {
        const double least = cheapest_[best_[0]];
        for (Index level = 0; level < K; ++level) best_points_[order_[level]] = points_[best_[level]];
        for (Index level = 0; level < K; ++level) {
            const Index stream = order_[level];
            const Complex* J = J_ + stream * K;
            T z = u[stream];
            for (Index k = 0; k < K; ++k) z = z - number(J[k]) * best_points_[k];
            z = z - best_points_[stream] * -J[stream].re;
            const double power = J[stream].re + job_.ridge;
            const auto cost = [&](Index x) {
                return power * norm(points_[x]) - 2 * real(conj(points_[x]) * z) + prior_[level * M() + x];
            };
            const double own = cost(best_[level]);
            for (Index x = 0; x < M(); ++x) offer(level, x, least + cost(x) - own);
        }
    }

    ALWAYS_INLINE void offer(Index level, Index x, double cost) {
        cheapest_[level * M() + x] = smaller(cheapest_[level * M() + x], cost);
    }

    // Each bit in turn splits the symbols into halves, which are then merged for the next.
    NEVER_INLINE void emit(const float* priors, float* extrinsic) {
        for (Index level = 0; level < K; ++level) {
            double* costs = cheapest_ + level * M();
            for (Index half = M() / 2, i = order_[level] * bits(); half > 0; half /= 2, ++i) {
                double zero = NEVER, one = NEVER;
                for (Index x = 0; x < half; ++x) {
                    zero = smaller(zero, costs[x]), one = smaller(one, costs[half + x]);
                    costs[x] = smaller(costs[x], costs[half + x]);
                }
                extrinsic[i] = one - zero - priors[i];
            }
        }
    }

    const KBestJob job_;
    const Index K;
    const Index row_vectors_, list_vectors_;  // for a T at each level, and for a double for each survivor
    const Complex* J_ = nullptr;
    Buffer<T> points_, best_points_;  // by label, and by stream
    Buffer<Complex> R_;
    Buffer<Index> order_;
    Buffer<double> powers_, diagonal_;  // what the levels so far leave of each stream, and R's by level
    Buffer<Reals> columns_, centre_, residual_store_;
    Reals *residuals_, *next_residuals_;  // [row_vectors_][survivors]: centre - R x, over each one's symbols so far
    Buffer<Reals> heads_;                 // each residual's entry at the next level, as its real and imaginary parts
    Buffer<Reals> costs_, children_;
    Buffer<int32_t> chosen_;
    Buffer<Step> steps_;               // for each level and survivor
    Buffer<double> prior_, cheapest_;  // for each level and symbol
    Buffer<double> dropped_;           // the cheapest path that each level gave up
    Buffer<Index> best_;               // the symbols of the cheapest path
};

}  // namespace

void search_k_best(const KBestJob& job) {
    if (job.parts == 2) return KBest<Complex, 0>(job).run();
    job.bits == 2 ? KBest<double, 2>(job).run() : KBest<double, 0>(job).run();
}

}  // namespace csdsim
