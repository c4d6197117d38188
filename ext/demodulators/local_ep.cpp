#include "demodulators/local_ep.hpp"

#include "demodulators/banded.hpp"
#include "demodulators/varying.hpp"
#include "vector/lanes.hpp"
#include "vector/trellis.hpp"

namespace csdsim {

// These were chosen on the tournament's tuning seeds (tests/tournament.py).
constexpr double SLACK = 15;        // how negative an eigenvalue of G may be
constexpr double PIVOT_FALL = 0.3;  // how far a pivot of Lam + J may fall in one pass
constexpr float FAR_LESS_LIKELY = 30;  // nats
constexpr double CERTAIN = 1e7;  // a precision past which the trellis's float32 has nothing to add

// The Gaussian belief about x has the precision Lam + J, the covariance S and the mean m.
template <class T>
class LocalEp {
    static constexpr int PARTS = sizeof(T) / sizeof(Real);
    // A real trellis keeps the complex form of a Gaussian, so its covariances count twice.
    static constexpr double COVARIANCE_SCALE = 2 / PARTS;

public:
    explicit LocalEp(const LocalEpJob& job)
        : job_(job),
          N_(job.symbols),
          J_(job.period * (job.reach + 1)),
          S_(N_, larger(job.reach, job.memory), job.span),
          Lam_(N_, job.memory, job.span),
          terms_(N_, job.memory, job.span),
          G_(N_, job.memory, job.span),
          C_(N_, job.memory, job.span),
          window_(job.memory + 1, job.memory, job.memory + 1),
          scratch_(S_.width + 1),
          u_(N_),
          m_(N_),
          pull_(N_),
          z_(N_),
          mu_(N_),
          least_pivots_(N_),
          priors_(N_ * job.bits, Floats{}),
          first_(N_ * job.bits),
          best_(N_ * job.bits),
          latest_(N_ * job.bits),
          gains_(N_),
          starts_(N_) {}

    void run() {
        for (block_ = 0; block_ < job_.blocks; block_ += LANES)
            for (int rail = 0; rail < job_.rails; ++rail) {
                load(rail);
                for (int pass = 1; pass <= job_.passes; ++pass) {
                    if (pass > 1) match_moments();
                    update_belief(), project(), ask_trellis(pass == 1 ? first_ : latest_, pass < job_.passes);
                    take_readings(rail, pass, Reading::Z);
                    if (pass == 1)
                        std::memcpy(best_, first_, N_ * job_.bits * sizeof(Floats));
                    else
                        keep_likelier(), take_readings(rail, pass, Reading::GAIN);
                }
                store(rail);
            }
    }

private:
    template <class Number>
    LaneRows<Number> lanes(Number* array, Index row_size) const {
        return {array, row_size, block_, job_.blocks};
    }

    static ALWAYS_INLINE T number(const LaneRows<const double>& rows, Index at) {
        const Real re = Real::of(rows.load<Doubles>(at));
        return T::from_parts(re, PARTS == 2 ? Real::of(rows.load<Doubles>(at + 1)) : re);
    }

    const T* J(Index n) const { return J_ + (job_.period == 1 ? 0 : n % job_.period * (job_.reach + 1)); }
    int reach(Index n) const { return smaller(job_.reach, S_.depth(n)); }

    NEVER_INLINE void load(int rail) {
        const Index entries = job_.period * (job_.reach + 1), bits = N_ * job_.bits;
        const auto J = lanes(job_.J, 2 * entries), u = lanes(job_.u + rail, N_ * job_.parts);
        for (Index i = 0; i < entries; ++i) J_[i] = number(J, 2 * i);
        for (Index n = 0; n < N_; ++n) {
            u_[n] = number(u, n * job_.parts), m_[n] = T{}, least_pivots_[n] = Real{};
            for (int d = 0; d <= job_.memory; ++d) Lam_[n][d] = as_number<T>(Real::all(d == 0));
        }
        if (job_.xhat) {
            const auto xhat = lanes(job_.xhat + rail, N_ * job_.parts), variances = lanes(job_.variances, N_);
            for (Index n = 0; n < N_; ++n) {
                const Real variance = Real::of(variances.template load<Doubles>(n));
                Lam_[n][0] = as_number<T>(variance.at_least(Real::all(job_.variance_floor)).inverse());
                m_[n] = number(xhat, n * job_.parts);
            }
        }
        residual(pull_);
        if (!job_.priors) return;
        const auto priors = lanes(job_.priors + rail, bits * job_.rails);
        for (Index i = 0; i < bits; ++i)
            priors_[i] = clip(priors.template load<Floats>(i * job_.rails), -LLR_CLIP, LLR_CLIP);
    }

    // u - J m.
    NEVER_INLINE void residual(T* to) const {
        for (Index n = 0; n < N_; ++n) to[n] = u_[n], add_row<T>(J(n), reach(n), m_ + n, to + n, -1);
    }

    // S = inv(Lam + J), and m moves by S times the pull. Lam need not be positive, so it is raised
    // wherever a pivot would fall too far below that of the last pass.
    NEVER_INLINE void update_belief() {
        for (Index n = 0; n < N_; ++n) {
            T* row = S_[n];
            const T* channel = J(n);
            for (int d = 0; d <= S_.depth(n); ++d) row[d] = d <= job_.reach ? channel[d] : T{};
            for (int d = 0; d <= Lam_.depth(n); ++d) row[d] = row[d] + Lam_[n][d];
            const Real left = row[0].real() - eliminate(row, S_.depth(n), S_.width + 1);
            const Real raised = left.at_least(-left).at_least(least_pivots_[n]).at_least(row[0].real() * 1e-14);
            Lam_[n][0] = Lam_[n][0] + as_number<T>(raised - left);
            row[0] = as_number<T>(raised.inverse()), least_pivots_[n] = raised * PIVOT_FALL;
        }
        solve_and_invert<T>(S_, pull_, scratch_);
        for (Index n = 0; n < N_; ++n) m_[n] = m_[n] + pull_[n];
    }

    // G = prec(S) - Lam, bounded below. With z = G m + u - J m, the metric has the channel's own slope
    // at m, so whatever the bound takes out of G is cancelled with m.
    NEVER_INLINE void project() {
        for (Index n = 0; n < N_; ++n) {
            for (int d = 0; d <= G_.depth(n); ++d) G_[n][d] = -Lam_[n][d];
            predict(S_, n, G_.depth(n), window_, terms_[n]);
            add_term(G_, n, terms_[n], terms_[n][0].real());
        }
        bound_below(G_, SLACK, C_);
        residual(z_);
        for (Index n = 0; n < N_; ++n) add_row<T>(G_[n], G_.depth(n), m_ + n, z_ + n, 1);
    }

    void ask_trellis(Floats* posteriors, bool moments) {
        const auto reals = [](T* numbers) { return reinterpret_cast<Real*>(numbers); };
        detect_varying({N_, job_.span, job_.segment, job_.memory, job_.bits, PARTS, job_.points, reals(z_),
                        reals(G_[0]), priors_, posteriors, moments ? reals(mu_) : nullptr, reals(C_[0])});
    }

    // Lam gains prec(C) - prec(S), row by row. A row that the trellis is less sure of than the Gaussian
    // belief would take away precision that is not there, so it moves only part of the way.
    NEVER_INLINE void match_moments() {
        const double step = job_.step;
        T *term = scratch_, *shift = mu_;
        for (Index n = 0; n < N_; ++n) {
            const int depth = C_.depth(n);
            C_[n][0] = C_[n][0] + S_[n][0] * 1e-3;  // keeps C positive when the step is 1
            for (int d = 0; d <= depth; ++d) C_[n][d] = C_[n][d] * (COVARIANCE_SCALE * step) + S_[n][d] * (1 - step);
            predict(C_, n, depth, window_, term);
            const Real ratio = (term[0].real() / terms_[n][0].real()).at_most(Real::all(1));
            const Real room = (Real::all(2) - Lam_[n][0].real() * (1 / CERTAIN)).at_least(Real{}).at_most(Real::all(1));
            const Real part = ratio * ratio * room;
            add_term(Lam_, n, term, term[0].real() * part);
            add_term(Lam_, n, terms_[n], -terms_[n][0].real() * part);
            T error = shift[n] = (mu_[n] - m_[n]) * step;
            for (int d = 1; d <= depth; ++d) error = error + term[d] * shift[n - d];
            pull_[n] = error = error * (term[0].real() * part);
            for (int d = 1; d <= depth; ++d) pull_[n - d] = pull_[n - d] + term[d].conj() * error;
        }
    }

    ALWAYS_INLINE T decision(const Floats* llrs) const {
        Ints label = {};
        for (int bit = 0; bit < job_.bits; ++bit) label = 2 * label - (llrs[bit] < 0);
        Doubles re, im;
        for (int lane = 0; lane < LANES; ++lane)
            re[lane] = job_.points[2 * label[lane]], im[lane] = job_.points[2 * label[lane] + 1];
        return T::from_parts(Real::of(re), Real::of(im));
    }

    // The latest pass replaces the best so far, except where its decisions are far less likely under
    // the channel's exact metric. Changes further apart than J reaches are judged apart.
    NEVER_INLINE void keep_likelier() {
        const int bits = job_.bits;
        T *sum = z_, *change = pull_;
        Floats gain = {};
        Ints unchanged = {};  // symbols since the last change
        for (Index n = 0; n < N_; ++n) {
            const T before = decision(best_ + n * bits), after = decision(latest_ + n * bits), *row = J(n);
            sum[n] = after + before, change[n] = after - before;
            T on_change = u_[n] * 2. - sum[n] * row[0].real(), on_sum = {};
            for (int d = reach(n); d > 0; --d)
                on_change = on_change - row[d] * sum[n - d], on_sum = on_sum + row[d] * change[n - d];
            const Real metric = (change[n].conj() * on_change - sum[n].conj() * on_sum).real();
            starts_[n] = unchanged >= reach(n);
            gain = (starts_[n] ? Floats{} : gain) + __builtin_convertvector(metric.doubles(), Floats);
            Ints differs = {};
            for (Index i = n * bits; i < (n + 1) * bits; ++i) {
                const Ints was = best_[i] < 0, is = latest_[i] < 0;
                gain += priors_[i] * __builtin_convertvector(is - was, Floats);
                differs |= was ^ is;
            }
            unchanged = differs ? Ints{} : unchanged + 1, gains_[n] = gain;
        }
        Ints ends = ~Ints{}, worse = {};
        for (Index n = N_ - 1; n >= 0; ends = starts_[n--]) {
            worse = ends ? gains_[n] < -FAR_LESS_LIKELY : worse;
            for (Index i = n * bits; i < (n + 1) * bits; ++i) best_[i] = worse ? best_[i] : latest_[i];
        }
    }

    enum class Reading { Z, GAIN };

    NEVER_INLINE void take_readings(int rail, int pass, Reading kind) const {
        const Index size = 2 * job_.probes, first = (rail * job_.passes + pass - 1) * size + int(kind);
        const auto readings = lanes(job_.readings, job_.rails * job_.passes * size);
        for (Index i = 0; i < job_.probes; ++i) {
            const Index n = job_.probed[i];
            readings.store(first + 2 * i, kind == Reading::GAIN ? widen(gains_[n]) : z_[n].real().doubles());
        }
    }

    NEVER_INLINE void store(int rail) {
        const Index bits = N_ * job_.bits;
        const auto extrinsic = lanes(job_.extrinsic + rail, bits * job_.rails);
        const float share = job_.first_share;
        for (Index i = 0; i < bits; ++i) {
            Floats llr = clip(first_[i] - priors_[i], -LLR_CLIP, LLR_CLIP);
            if (job_.passes > 1) llr = mixture(llr, clip(best_[i] - priors_[i], -LLR_CLIP, LLR_CLIP), share);
            extrinsic.store(i * job_.rails, llr);
        }
    }

    const LocalEpJob job_;
    const Index N_;
    Buffer<T> J_;
    Band<T> S_, Lam_, terms_, G_, C_, window_;  // terms_ are those of prec(S)
    Buffer<T> scratch_, u_, m_, pull_, z_, mu_;
    Buffer<Real> least_pivots_;
    Buffer<Floats> priors_, first_, best_, latest_, gains_;  // the middle three are a posteriori LLRs
    Buffer<Ints> starts_;
    Index block_ = 0;
};

void propagate_locally(const LocalEpJob& job) {
    FlushDenormals flush;
    if (job.parts == job.rails)
        LocalEp<Real>(job).run();
    else
        LocalEp<Complex>(job).run();
}

}  // namespace csdsim
