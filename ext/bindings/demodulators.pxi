cdef extern from "demodulators/ungerboeck.hpp" namespace "csdsim" nogil:
    cdef struct UngerboeckJob:
        Py_ssize_t blocks, symbols, span, rows, period, segment
        int memory, bits, rails, parts
        const double* points
        const double* z
        const double* band
        const float* priors
        float* extrinsic
        double* means
        double* moments

    void run_demodulator "csdsim::demodulate"(const UngerboeckJob&) except +
    void demodulate_max_log(const UngerboeckJob&) except +
    void run_likelihood "csdsim::negative_log_likelihood"(const UngerboeckJob&, double*) except +

cdef extern from "demodulators/k_best.hpp" namespace "csdsim" nogil:
    cdef struct KBestJob:
        Py_ssize_t blocks, vectors, streams, list_size
        int bits, parts
        double ridge
        const double* points
        const double* J
        const double* u
        const float* priors
        float* extrinsic
        float* margins

    void run_k_best "csdsim::search_k_best"(const KBestJob&) except +

cdef extern from "demodulators/decision_feedback.hpp" namespace "csdsim" nogil:
    cdef struct DecisionFeedbackJob:
        Py_ssize_t blocks, symbols, period, memory, alphabet
        int rails, parts
        const double* points
        const double* target
        const double* z
        double* cleaned

    void run_decision_feedback "csdsim::feed_back_decisions"(const DecisionFeedbackJob&) except +

cdef extern from "demodulators/local_ep.hpp" namespace "csdsim" nogil:
    cdef struct LocalEpJob:
        Py_ssize_t blocks, symbols, span, period, segment
        int reach, memory, passes, bits, rails, parts
        double step, first_share, variance_floor
        const double* points
        const double* J
        const double* u
        const double* xhat
        const double* variances
        const float* priors
        float* extrinsic
        Py_ssize_t probes
        const int32_t* probed
        double* readings

    void run_local_ep "csdsim::propagate_locally"(const LocalEpJob&) except +


cdef UngerboeckJob trellis_job(z, band, priors, points, rails, span, segment, period) except *:
    cdef UngerboeckJob job
    (blocks, symbols), (_, rows, width), bits = z.shape, band.shape, len(points).bit_length() - 1
    require(blocks > 0 and 0 < width <= rows <= span and symbols % span == 0, "memory or span")
    require(0 < bits <= 8 and bits * width <= 30 and 1 <= rails <= z.itemsize // 8, "alphabet")
    require(segment > 0 and (rows == span or 0 < period <= rows - width + 1), "segment or period")
    job.blocks, job.symbols, job.parts = blocks, symbols, z.itemsize // 8
    job.rows, job.memory, job.bits = rows, width - 1, bits
    job.rails, job.span, job.segment, job.period = rails, span, segment, period
    job.z, job.band = samples(z, z.shape), complexes(band, (blocks, rows, width))
    job.points, job.priors = complexes(points, (1 << bits,)), floats(priors, (blocks, symbols * bits * rails))
    job.extrinsic = NULL
    job.means = job.moments = NULL
    return job


def demodulate(z, band, priors, points, rails, span, segment, period, posteriors, bint max_log):
    cdef UngerboeckJob job = trellis_job(z, band, priors, points, rails, span, segment, period)
    extrinsic = np.empty((job.blocks, job.symbols * job.bits * job.rails), np.float32)
    means = np.empty_like(z) if posteriors else None
    moments = np.zeros_like(band) if posteriors else None
    job.extrinsic = floats(extrinsic, extrinsic.shape)
    job.means, job.moments = <double*> address(means, z.dtype, z.shape), complexes(moments, band.shape)
    with nogil:
        if max_log:
            demodulate_max_log(job)
        else:
            run_demodulator(job)
    return extrinsic, means, moments


def negative_log_likelihood(z, band, sent, points, rails, span, segment, period):
    cdef UngerboeckJob job = trellis_job(z, band, sent, points, rails, span, segment, period)
    nats = np.empty(job.blocks)
    cdef double* out = doubles(nats, nats.shape)
    with nogil:
        run_likelihood(job, out)
    return nats


def search_k_best(J, u, priors, points, list_size, ridge):
    cdef KBestJob job
    (blocks, vectors, streams), bits = u.shape, len(points).bit_length() - 1
    require(0 < bits <= 8 and list_size > 0 and priors.size == u.size * bits, "alphabet, list or priors")
    extrinsic, margins = np.empty_like(priors), np.empty((blocks, vectors), np.float32)
    job.blocks, job.vectors, job.streams, job.list_size = blocks, vectors, streams, list_size
    job.bits, job.ridge, job.points = bits, ridge, complexes(points, (1 << bits,))
    job.J, job.u = complexes(J, (blocks, streams, streams)), samples(u, u.shape)
    job.parts = u.itemsize // 8
    job.priors, job.extrinsic = floats(priors, priors.shape), floats(extrinsic, priors.shape)
    job.margins = floats(margins, margins.shape)
    with nogil:
        run_k_best(job)
    return extrinsic, margins


def feed_back_decisions(z, target, points, rails):
    """Return z less the echo of the earlier decisions."""
    cdef DecisionFeedbackJob job
    (blocks, symbols), (_, period, width) = z.shape, target.shape
    require(period > 0 and width > 0 and len(points) > 0, "target or alphabet")
    require(1 <= rails <= z.itemsize // 8, "rails")
    cleaned = np.empty_like(z)
    job.blocks, job.symbols, job.period, job.memory = blocks, symbols, period, width - 1
    job.alphabet, job.rails, job.parts = len(points), rails, z.itemsize // 8
    job.points, job.target = complexes(points, (len(points),)), complexes(target, (blocks, period, width))
    job.z, job.cleaned = samples(z, z.shape), samples(cleaned, z.shape)
    with nogil:
        run_decision_feedback(job)
    return cleaned


def propagate_locally(J, u, soft, priors, points, rails, span, memory, segment, schedule, probed):
    cdef LocalEpJob job
    (blocks, symbols), (_, period, width), bits = u.shape, J.shape, len(points).bit_length() - 1
    require(blocks > 0 and schedule.passes > 0 and 0 <= memory < span, "blocks, passes or memory")
    require(0 < bits <= 8 and bits * (memory + 1) <= 30 and 1 <= rails <= u.itemsize // 8, "alphabet")
    extrinsic = np.empty((blocks, symbols * bits * rails), np.float32)
    job.blocks, job.symbols, job.span, job.period, job.reach = blocks, symbols, span, period, width - 1
    job.memory, job.bits, job.rails, job.parts, job.segment = memory, bits, rails, u.itemsize // 8, segment
    job.passes, job.step = schedule.passes, schedule.step
    job.first_share, job.variance_floor = schedule.first_share, schedule.variance_floor
    job.points, job.J = complexes(points, (1 << bits,)), complexes(J, (blocks, period, width))
    job.u = samples(u, u.shape)
    job.xhat = job.variances = NULL
    if soft is not None:
        job.xhat, job.variances = <double*> address(soft[0], u.dtype, u.shape), doubles(soft[1], u.shape)
    job.priors, job.extrinsic = floats(priors, extrinsic.shape), floats(extrinsic, extrinsic.shape)
    require(((0 <= probed) & (probed < symbols)).all(), "probed symbols")
    readings = np.zeros((blocks, rails, schedule.passes, len(probed), 2))
    job.probes, job.probed = len(probed), ints(probed, (len(probed),))
    job.readings = doubles(readings, readings.shape)
    with nogil:
        run_local_ep(job)
    return extrinsic, readings
