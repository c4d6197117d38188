"""The vectorised kernels. The build compiles this file once per instruction set.

Callers pass C-contiguous arrays of the right type; shapes are checked here.
"""

import numpy as np

from libc.stdint cimport int32_t, uint8_t, uint64_t
from libcpp.vector cimport vector

cdef extern from "ungerboeck.hpp" namespace "csdsim" nogil:
    cdef struct UngerboeckJob:
        Py_ssize_t blocks, symbols, span, rows, segment
        int memory, bits, rails, parts
        const double* points
        const double* z
        const double* band
        const float* priors
        float* extrinsic
        double* means
        double* moments

    void run_demodulator "csdsim::demodulate"(const UngerboeckJob&) except +

cdef extern from "convolutional.hpp" namespace "csdsim" nogil:
    cdef struct ConvolutionalJob:
        Py_ssize_t blocks, steps, segment
        int memory, outputs
        const int32_t* labels
        const float* llrs
        float* extrinsic
        uint8_t* decisions

    void run_convolutional "csdsim::decode_convolutional"(const ConvolutionalJob&) except +

cdef extern from "turbo.hpp" namespace "csdsim" nogil:
    cdef struct TurboJob:
        Py_ssize_t blocks, size, transmitted
        int iterations
        bint max_log, early_stop
        float extrinsic_scale
        const int32_t* qpp
        const int32_t* source
        const int32_t* syndrome
        const float* llrs
        float* extrinsic
        uint8_t* decisions
        uint8_t* crc_passed

    void run_turbo_decoder "csdsim::decode_turbo"(const TurboJob&) except +

cdef extern from "gaussian.hpp" namespace "csdsim" nogil:
    void run_normals "csdsim::normals"(const uint64_t*, Py_ssize_t, Py_ssize_t, double, double*)

cdef extern from "matrix_design.hpp" namespace "csdsim" nogil:
    cdef struct DesignJob:
        Py_ssize_t count, size
        int memory, max_evaluations
        bint forney
        double tolerance
        const uint8_t* free
        const double* error
        const double* p
        const double* curvature
        double* factor
        double* canceller
        double* gradient
        double* gmi
        uint8_t* converged

    void run_designer "csdsim::design_matrices"(const DesignJob&) except +
    void run_inverse "csdsim::invert_hermitian"(
        const double*, double*, Py_ssize_t, Py_ssize_t) except +

    void run_is_positive "csdsim::is_positive"(const double*, uint8_t*, Py_ssize_t, Py_ssize_t) except +

    cdef cppclass Bfgs:
        void start(int, const double*, const double*, double, int) except +
        const double* trial()
        bint tell(double, const double*)
        bint done()
        bint converged()


cdef require(bint holds, str what):
    if not holds:
        raise ValueError(f"kernel arguments do not fit: {what}")


def demodulate(
    const double[:, :, ::1] z,
    const double complex[:, :, ::1] band,
    const float[:, ::1] priors,
    const double complex[::1] points,
    int rails,
    Py_ssize_t span,
    Py_ssize_t segment,
    bint posteriors,
):
    """Return extrinsic LLRs, posterior means and second moments; see ungerboeck.hpp."""
    cdef UngerboeckJob job
    job.blocks, job.symbols, job.parts = z.shape[0], z.shape[1], z.shape[2]
    job.rows, job.memory = band.shape[1], band.shape[2] - 1
    job.bits = int(points.shape[0]).bit_length() - 1
    job.rails, job.span, job.segment = rails, span, segment
    cdef Py_ssize_t bits = job.symbols * job.bits * rails
    require(job.blocks > 0 and band.shape[0] == job.blocks, "blocks")
    require(0 <= job.memory < job.rows <= span and job.symbols % span == 0, "memory or span")
    require(job.bits * (job.memory + 1) <= 30 and 1 <= rails <= job.parts <= 2, "alphabet")
    require(priors is None or (priors.shape[0], priors.shape[1]) == (job.blocks, bits), "priors")

    cdef float[:, ::1] extrinsic = np.empty((job.blocks, bits), np.float32)
    cdef double complex[:, ::1] means = None
    cdef double complex[:, :, ::1] moments = None
    job.means = job.moments = NULL
    if posteriors:
        means = np.zeros((job.blocks, job.symbols), complex)
        moments = np.zeros((job.blocks, job.rows, job.memory + 1), complex)
        job.means, job.moments = <double*> &means[0, 0], <double*> &moments[0, 0, 0]
    job.z, job.band, job.points = &z[0, 0, 0], <double*> &band[0, 0, 0], <double*> &points[0]
    job.priors = NULL
    if priors is not None:
        job.priors = &priors[0, 0]
    job.extrinsic = &extrinsic[0, 0]
    with nogil:
        run_demodulator(job)
    if posteriors:
        return extrinsic.base, means.base, moments.base
    return extrinsic.base, None, None


def decode_convolutional(
    const float[:, ::1] llrs, const int32_t[::1] labels, int outputs, Py_ssize_t segment
):
    """Return the decided inputs, tail included, and extrinsic LLRs; see convolutional.hpp."""
    cdef ConvolutionalJob job
    job.blocks, job.steps = llrs.shape[0], llrs.shape[1] // outputs
    job.memory = int(labels.shape[0]).bit_length() - 2
    job.outputs, job.segment = outputs, segment
    require(job.blocks > 0 and job.memory > 0 and llrs.shape[1] % outputs == 0, "llrs")
    cdef float[:, ::1] extrinsic = np.empty((job.blocks, llrs.shape[1]), np.float32)
    cdef uint8_t[:, ::1] decisions = np.empty((job.blocks, job.steps), np.uint8)
    job.labels, job.llrs = &labels[0], &llrs[0, 0]
    job.extrinsic, job.decisions = &extrinsic[0, 0], &decisions[0, 0]
    with nogil:
        run_convolutional(job)
    return decisions.base, extrinsic.base


def decode_turbo(
    const float[:, ::1] llrs,
    const int32_t[::1] qpp,
    const int32_t[::1] source,
    const int32_t[::1] syndrome,
    int iterations,
    bint max_log,
    float extrinsic_scale,
    bint early_stop,
    bint soft,
):
    """Return the decided bits, CRC verdicts and extrinsic LLRs if `soft`; see turbo.hpp."""
    cdef TurboJob job
    job.blocks, job.transmitted, job.size = llrs.shape[0], llrs.shape[1], qpp.shape[0]
    job.iterations, job.extrinsic_scale = iterations, extrinsic_scale
    job.max_log, job.early_stop = max_log, early_stop
    require(job.blocks > 0 and source.shape[0] == job.transmitted, "llrs")
    require(syndrome.shape[0] == job.size and iterations > 0, "code")
    cdef uint8_t[:, ::1] decisions = np.empty((job.blocks, job.size), np.uint8)
    cdef uint8_t[::1] passed = np.empty(job.blocks, np.uint8)
    cdef float[:, ::1] extrinsic = None
    job.extrinsic = NULL
    if soft:
        extrinsic = np.empty((job.blocks, job.transmitted), np.float32)
        job.extrinsic = &extrinsic[0, 0]
    job.qpp, job.source, job.syndrome, job.llrs = &qpp[0], &source[0], &syndrome[0], &llrs[0, 0]
    job.decisions, job.crc_passed = &decisions[0, 0], &passed[0]
    with nogil:
        run_turbo_decoder(job)
    return decisions.base, passed.base.view(bool), extrinsic.base if soft else None


def normals(const uint64_t[:, ::1] words, Py_ssize_t size, double deviation):
    """Return `size` normal deviates for each row of random words."""
    require(words.shape[0] > 0 and 0 < words.shape[1] == (size + 1) // 2, "words")
    cdef double[:, ::1] out = np.empty((words.shape[0], size))
    with nogil:
        run_normals(&words[0, 0], words.shape[0], size, deviation, &out[0, 0])
    return out.base


def invert_hermitian(const double complex[:, :, ::1] matrices):
    """Invert a batch of Hermitian positive definite matrices."""
    cdef Py_ssize_t count = matrices.shape[0], size = matrices.shape[1]
    require(count > 0 and size > 0 and matrices.shape[2] == size, "matrices")
    cdef double complex[:, :, ::1] inverses = np.empty((count, size, size), complex)
    with nogil:
        run_inverse(<double*> &matrices[0, 0, 0], <double*> &inverses[0, 0, 0], count, size)
    return inverses.base


def is_positive(const double complex[:, :, ::1] matrices):
    """Return whether each of a batch of Hermitian matrices is positive definite."""
    cdef Py_ssize_t count = matrices.shape[0], size = matrices.shape[1]
    require(count > 0 and size > 0 and matrices.shape[2] == size, "matrices")
    cdef uint8_t[::1] positive = np.empty(count, np.uint8)
    with nogil:
        run_is_positive(<double*> &matrices[0, 0, 0], &positive[0], count, size)
    return positive.base.view(bool)


def design_matrices(
    const double complex[:, :, ::1] error,
    const double[:, ::1] p,
    const uint8_t[:, ::1] free,
    const double complex[:, :, ::1] start,
    const double complex[:, :, :, ::1] curvature,
    bint forney,
    double tolerance,
    int max_evaluations,
):
    """Return F, R sqrt(P), the GMI, its gradient and whether it converged; see matrix_design.hpp."""
    cdef DesignJob job
    job.count, job.size, job.memory = error.shape[0], error.shape[1], curvature.shape[2] - 1
    job.forney, job.tolerance, job.max_evaluations = forney, tolerance, max_evaluations
    require(0 < job.count == p.shape[0] == start.shape[0] == curvature.shape[0], "count")
    require(job.size == p.shape[1] == start.shape[1] == curvature.shape[1] == free.shape[0], "size")
    cdef double complex[:, :, ::1] factor = np.array(start)
    cdef double complex[:, :, ::1] canceller = np.empty_like(factor)
    cdef double complex[:, :, ::1] gradient = np.empty_like(factor)
    cdef double[::1] gmi = np.empty(job.count)
    cdef uint8_t[::1] converged = np.empty(job.count, np.uint8)
    job.free, job.error, job.p = &free[0, 0], <double*> &error[0, 0, 0], &p[0, 0]
    job.curvature, job.factor = <double*> &curvature[0, 0, 0, 0], <double*> &factor[0, 0, 0]
    job.canceller, job.gradient = <double*> &canceller[0, 0, 0], <double*> &gradient[0, 0, 0]
    job.gmi, job.converged = &gmi[0], &converged[0]
    with nogil:
        run_designer(job)
    return factor.base, canceller.base, gmi.base, gradient.base, converged.base.view(bool)


def maximise(
    objective,
    const double[:, ::1] start,
    const double[:, :, ::1] curvature,
    double tolerance,
    int max_evaluations,
):
    """Run one BFGS ascent per row of `start`. Return the best points and which converged.

    objective(rows, points) gives the values and gradients for the ascents that are still going.
    """
    cdef Py_ssize_t count = start.shape[0], i, row
    cdef int size = start.shape[1], j
    require(curvature.shape[0] == count and curvature.shape[1] == curvature.shape[2] == size, "size")
    cdef vector[Bfgs] ascents = vector[Bfgs](count)
    cdef double[:, ::1] points = np.array(start)
    cdef const double[::1] values
    cdef const double[:, ::1] gradients
    for i in range(count):
        ascents[i].start(size, &start[i, 0], &curvature[i, 0, 0], tolerance, max_evaluations)
    rows = list(range(count))
    while rows:
        values, gradients = objective(np.array(rows), points.base[rows])
        require(values.shape[0] == gradients.shape[0] == len(rows), "objective's rows")
        require(gradients.shape[1] == size, "objective's gradient")
        for i, row in enumerate(rows):
            ascents[row].tell(values[i], &gradients[i, 0])
            for j in range(size):
                points[row, j] = ascents[row].trial()[j]
        rows = [row for row in rows if not ascents[row].done()]
    return points.base, np.array([ascents[i].converged() for i in range(count)], bool)
