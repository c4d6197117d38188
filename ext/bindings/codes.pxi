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
    void run_turbo_encoder "csdsim::encode_turbo"(
        const uint8_t*, const int32_t*, Py_ssize_t, Py_ssize_t, uint8_t*)


def decode_convolutional(llrs, labels, outputs, segment):
    """Return the decided inputs, tail included, and extrinsic LLRs."""
    cdef ConvolutionalJob job
    blocks, steps, memory = len(llrs), llrs.shape[1] // outputs, len(labels).bit_length() - 2
    require(blocks > 0 and memory > 0, "blocks or memory")
    extrinsic, decisions = np.empty_like(llrs), np.empty((blocks, steps), np.uint8)
    job.blocks, job.steps, job.memory, job.outputs, job.segment = blocks, steps, memory, outputs, segment
    job.labels = ints(labels, (2 << memory,))
    job.llrs = floats(llrs, (blocks, steps * outputs))
    job.extrinsic = floats(extrinsic, llrs.shape)
    job.decisions = octets(decisions, (blocks, steps))
    with nogil:
        run_convolutional(job)
    return decisions, extrinsic


def decode_turbo(llrs, qpp, source, syndrome, iterations, max_log, extrinsic_scale, early_stop, soft):
    """Return the decided bits, CRC verdicts, and extrinsic LLRs if `soft`."""
    cdef TurboJob job
    blocks, K = len(llrs), len(qpp)
    require(blocks > 0 and iterations > 0, "blocks or iterations")
    decisions, passed = np.empty((blocks, K), np.uint8), np.empty(blocks, np.uint8)
    extrinsic = np.empty_like(llrs) if soft else None
    job.blocks, job.size, job.transmitted = blocks, K, len(source)
    job.iterations, job.extrinsic_scale = iterations, extrinsic_scale
    job.max_log, job.early_stop = max_log, early_stop
    job.qpp, job.syndrome, job.source = ints(qpp, (K,)), ints(syndrome, (K,)), ints(source, (len(source),))
    job.llrs, job.extrinsic = floats(llrs, (blocks, len(source))), floats(extrinsic, llrs.shape)
    job.decisions, job.crc_passed = octets(decisions, (blocks, K)), octets(passed, (blocks,))
    with nogil:
        run_turbo_decoder(job)
    return decisions, passed.view(bool), extrinsic


def encode_turbo(bits, qpp):
    """Return the mother codewords."""
    blocks, K = bits.shape
    mother = np.empty((blocks, 3 * K + 12), np.uint8)
    run_turbo_encoder(octets(bits, bits.shape), ints(qpp, (K,)), blocks, K, octets(mother, mother.shape))
    return mother
