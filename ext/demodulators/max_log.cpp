// The max-log BCJR: each sum over paths becomes its largest term.
#include "demodulators/edges.hpp"

namespace csdsim {

namespace {

constexpr double NEVER = -1e300;

ALWAYS_INLINE void raise(Doubles& best, const Doubles& other) {
    best = Real::of(best).at_least(Real::of(other)).doubles();
}

ALWAYS_INLINE Floats narrow(const Doubles& x) { return __builtin_convertvector(x, Floats); }

class MaxLog : Edges {
public:
    explicit MaxLog(const UngerboeckJob& job)
        : Edges(job),
          size_(power(job.memory)),
          segment_(smaller(job.span, job.segment + job.memory)),
          metric_(table_start_[job.rows]),
          alpha_((segment_ + 1) * size_),
          saved_((job.span / segment_ + 1) * size_),
          beta_store_(2 * size_),
          symbol_(power(1)),
          marginal_(power(1)),
          chances_(job.moments ? size_ * power(1) : 0),
          sums_into_(job.moments ? size_ : 0),
          state_chances_(job.moments ? size_ : 0),
          best_into_(job.moments ? size_ : 0),
          beta_(beta_store_),
          earlier_beta_(beta_ + size_) {}

    void run() {
        for (first_ = 0; first_ < job_.blocks; first_ += LANES) {
            load();
            for (Index b = 0; b < table_start_[job_.rows]; ++b) metric_[b] = coupling_[b].logarithm();
            for (int rail = 0; rail < job_.rails; ++rail) {
                choose_rail(rail);
                for (Index start = 0; start < job_.symbols; start += job_.span) detect_run(start);
            }
            store();
        }
    }

private:
    // Alpha is saved at the start of each segment, and recomputed within it.
    void detect_run(Index start) {
        const Index last = (job_.span - 1) / segment_;
        saved_[0] = Doubles{};
        for (Index s = 0; s < size_; ++s) beta_[s] = Doubles{};
        for (Index turn = 0; turn <= 2 * last; ++turn) {
            const Index part = turn <= last ? turn : 2 * last - turn;
            const Index first = part * segment_, count = smaller(segment_, job_.span - first);
            std::memcpy(alpha_, saved_ + part * size_, states(first) * sizeof(Doubles));
            for (Index i = 0; i < count; ++i) forward(start, first + i, alpha_ + i * size_);
            if (turn < last)
                std::memcpy(saved_ + (part + 1) * size_, alpha_ + count * size_, size_ * sizeof(Doubles));
            else
                for (Index i = count - 1; i >= 0; --i) backward(start, first + i, alpha_ + i * size_);
        }
    }

    void weigh(Index n) {
        for (int x = 0; x < power(1); ++x) {
            symbol_[x] = correlation(n, x);
            for (int bit = 0; bit < job_.bits; ++bit)
                if (x >> bit & 1) symbol_[x] -= widen(priors_[(n + 1) * job_.bits - 1 - bit]);
        }
    }

    void forward(Index start, Index k, Doubles* alpha) {
        weigh(start + k);
        const Doubles *metric = metric_ + table(k), *symbol = symbol_;
        Doubles* next = alpha + size_;
        for (Index s = 0; s < states(k + 1); ++s) next[s] = Doubles{} + NEVER;
        for_edges(k, [&](Index b, Index from, Index to, Index x) {
            raise(next[to], alpha[from] + metric[b] + symbol[x]);
        });
        for (Index s = states(k + 1) - 1; s >= 0; --s) next[s] -= next[0];
    }

    void backward(Index start, Index k, const Doubles* alpha) {
        weigh(start + k);
        const Doubles *metric = metric_ + table(k), *symbol = symbol_, *beta = beta_;
        Doubles *earlier = earlier_beta_, *marginal = marginal_;
        for (Index s = 0; s < states(k); ++s) earlier[s] = Doubles{} + NEVER;
        for (Index x = 0; x < power(1); ++x) marginal[x] = Doubles{} + NEVER;
        for_edges(k, [&](Index b, Index from, Index to, Index x) {
            const Doubles onward = metric[b] + symbol[x] + beta[to];
            raise(earlier[from], onward), raise(marginal[x], alpha[from] + onward);
        });
        const Doubles top = emit(start + k);
        if (job_.moments) tally(start + k, k, alpha, top);
        for (Index s = states(k) - 1; s >= 0; --s) earlier[s] -= earlier[0];
        std::swap(beta_, earlier_beta_);
    }

    // Returns the best path's metric.
    Doubles emit(Index n) {
        Doubles best[2] = {};
        for (int bit = 0; bit < job_.bits; ++bit) {
            best[0] = best[1] = Doubles{} + NEVER;
            for (int x = 0; x < power(1); ++x) raise(best[x >> (job_.bits - 1 - bit) & 1], marginal_[x]);
            set_posterior(n * job_.bits + bit, narrow(best[0] - best[1]));
        }
        raise(best[0], best[1]);
        return best[0];
    }

    // The branches into a state share its probability, each by the best path up to it. So all steps describe
    // one distribution. If each were normalised alone, the moments of two steps could give a negative variance.
    void tally(Index n, Index k, const Doubles* alpha, const Doubles& top) {
        const auto path = [&](Index b, Index from, Index x) { return alpha[from] + metric_[table(k) + b] + symbol_[x]; };
        const auto weight = [](const Doubles& below_best) { return exp(clip(narrow(below_best), -60, 0)); };
        Floats *chance = chances_, *sum_into = sums_into_, *state_chance = state_chances_;
        Doubles* best = best_into_;
        for (Index s = 0; s < states(k + 1); ++s) best[s] = Doubles{} + NEVER, sum_into[s] = Floats{};
        for_edges(k, [&](Index b, Index from, Index to, Index x) { raise(best[to], path(b, from, x)); });
        for_edges(k, [&](Index b, Index from, Index to, Index x) {
            sum_into[to] += chance[b] = weight(path(b, from, x) - best[to]);
        });
        Floats* scale = sum_into;  // each sum is replaced by what scales it to its state's probability
        for (Index s = 0; s < states(k + 1); ++s) {
            scale[s] = (k == job_.span - 1 ? weight(best[s] - top) : state_chance[s]) / sum_into[s];
            state_chance[s] = Floats{};
        }
        Floats total = {}, mean_re = {}, mean_im = {};
        for_edges(k, [&](Index b, Index from, Index to, Index x) {
            total += chance[b] *= scale[to], state_chance[from] += chance[b];
            mean_re += chance[b] * float(re(x)), mean_im += chance[b] * float(im(x));
        });
        Real* mass = mass_ + table(k);
        for (Index b = 0; b < states(k) * power(1); ++b) mass[b] = mass[b] + Real::of(widen(chance[b] / total));
        set_mean(n, mean_re / total, mean_im / total);
    }

    const Index size_, segment_;
    Buffer<Doubles> metric_, alpha_, saved_, beta_store_, symbol_, marginal_;
    Buffer<Floats> chances_, sums_into_, state_chances_;
    Buffer<Doubles> best_into_;
    Doubles *beta_, *earlier_beta_;
};

}  // namespace

void demodulate_max_log(const UngerboeckJob& job) {
    FlushDenormals flush;
    MaxLog(job).run();
}

}  // namespace csdsim
