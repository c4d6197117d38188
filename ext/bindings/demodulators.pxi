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


def demodulate(z, band, priors, points, rails, span, segment, posteriors):
    """Return extrinsic LLRs, and with `posteriors` the means and second moments."""
    cdef UngerboeckJob job
    (blocks, symbols), (_, rows, width), bits = z.shape, band.shape, len(points).bit_length() - 1
    require(blocks > 0 and 0 < width <= rows <= span and symbols % span == 0, "memory or span")
    require(0 < bits <= 8 and bits * width <= 30 and 1 <= rails <= z.itemsize // 8, "alphabet")
    extrinsic = np.empty((blocks, symbols * bits * rails), np.float32)
    means = np.zeros(z.shape, complex) if posteriors else None
    moments = np.zeros_like(band) if posteriors else None
    job.blocks, job.symbols, job.parts = blocks, symbols, z.itemsize // 8
    job.rows, job.memory, job.bits = rows, width - 1, bits
    job.rails, job.span, job.segment = rails, span, segment
    job.z, job.band = samples(z, z.shape), complexes(band, (blocks, rows, width))
    job.points = complexes(points, (1 << bits,))
    job.priors, job.extrinsic = floats(priors, extrinsic.shape), floats(extrinsic, extrinsic.shape)
    job.means, job.moments = complexes(means, z.shape), complexes(moments, band.shape)
    with nogil:
        run_demodulator(job)
    return extrinsic, means, moments
