// Runs four links in IT++ and prints CPU seconds, then block and bit errors for each iteration.
//
//   itpp_driver turbo|equalise|mimo SNR_DB BLOCKS SEED
//   itpp_driver ldpc SNR_DB BLOCKS SEED ALIST
//
// The SNR is 1/N0 for complex noise, as in csdsim, so a real sample has variance N0/2.
#include <itpp/itcomm.h>

#include <cstdio>
#include <ctime>
#include <string>

using namespace itpp;

struct Report {
    double seconds = 0;
    ivec block_errors, bit_errors;

    explicit Report(int iterations) : block_errors(zeros_i(iterations)), bit_errors(zeros_i(iterations)) {}

    template <class Work>
    void timed(Work work) {
        const std::clock_t start = std::clock();
        work();
        seconds += double(std::clock() - start) / CLOCKS_PER_SEC;
    }

    void count(int iteration, const bvec& sent, const bvec& decided) {
        const int wrong = sum(to_ivec(sent + decided));
        block_errors[iteration] += wrong > 0;
        bit_errors[iteration] += wrong;
    }
};

// K = 1088, rate 1/3, 8 full max-log iterations. Only the decoder is timed.
Report turbo(double n0, int blocks) {
    const int K = 1088;
    const ivec generators = "013 015";
    Turbo_Codec codec;
    codec.set_parameters(generators, generators, 4, lte_turbo_interleaver_sequence(K), 8, "LOGMAX", 1.0,
                         false);
    codec.set_awgn_channel_parameters(1, n0);
    Report report(1);
    for (int block = 0; block < blocks; ++block) {
        bvec bits = randb(K), coded, decided;
        codec.encode(bits, coded);
        const vec y = BPSK().modulate_bits(coded) + std::sqrt(n0 / 2) * randn(coded.size());
        report.timed([&] { codec.decode(y, decided); });
        report.count(0, bits, decided);
    }
    return report;
}

// BPSK, Proakis-C, [7, 5], 1000 bits, five exact iterations. The whole chain is timed.
// SISO wants known +1 symbols around the block, which tell it as much as csdsim's silence does.
// Its LLRs are ln P(1)/P(0).
Report equalise(double n0, int blocks) {
    const int payload = 1000, size = 2 * (payload + 2), iterations = 5;
    vec taps = "0.227 0.46 0.688 0.46 0.227";
    taps /= std::sqrt(sum_sqr(taps));
    const int guard = taps.size() - 1;
    const ivec generators = "07 05";
    Convolutional_Code code;
    code.set_generator_polynomials(generators, 3);
    SISO siso;
    siso.set_map_metric("logMAP");
    siso.set_generators(generators, 3);
    siso.set_impulse_response(taps);
    siso.set_noise(n0 / 2);
    Report report(iterations);
    report.timed([&] {
        for (int block = 0; block < blocks; ++block) {
            const bvec bits = randb(payload), coded = code.encode_tail(bits);
            const ivec order = sort_index(randu(size));
            const vec x = concat(ones(guard), BPSK().modulate_bits(coded(order)), ones(guard));
            vec y = std::sqrt(n0 / 2) * randn(size + guard);
            for (int d = 0; d <= guard; ++d) y += taps[d] * x.mid(guard - d, size + guard);
            vec priors = zeros(size + guard), equalised, llrs(size), of_coded, of_bits;
            for (int iteration = 0; iteration < iterations; ++iteration) {
                siso.equalizer(equalised, y, priors, true);
                for (int i = 0; i < size; ++i) llrs[order[i]] = SISO::threshold(equalised[i], 50);
                siso.nsc(of_coded, of_bits, llrs, zeros(payload + 2), true);
                for (int i = 0; i < size; ++i) priors[i] = SISO::threshold(of_coded[order[i]], 50);
                report.count(iteration, bits, of_bits.left(payload) > 0);
            }
        }
    });
    return report;
}

// 4x6 QPSK by full enumeration, 150 vectors for each H. Only the demodulator is timed.
Report mimo(double n0, int blocks) {
    const int rx = 4, tx = 6, vectors = 150;
    ND_UQAM modem(tx, 4);
    const QLLRvec priors = zeros_i(2 * tx);
    Report report(1);
    for (int block = 0; block < blocks; ++block) {
        const cmat H = randn_c(rx, tx) / std::sqrt(double(tx));
        const bvec bits = randb(2 * tx * vectors);
        bvec decided(bits.size());
        report.timed([&] { modem.init_soft_demodulator(H, n0); });
        for (int v = 0; v < vectors; ++v) {
            const cvec y =
                H * modem.modulate_bits(bits.mid(2 * tx * v, 2 * tx)) + std::sqrt(n0) * randn_c(rx);
            QLLRvec llrs;
            report.timed([&] { modem.demodulate_soft_bits(y, priors, llrs); });
            decided.set_subvector(2 * tx * v, llrs < 0);
        }
        report.count(0, bits, decided);
    }
    return report;
}

// The all-zero word through 10 flooding iterations, with no early stop. Only the decoder is timed.
Report ldpc(double n0, int blocks, const std::string& file) {
    const LDPC_Parity H(file, "alist");
    LDPC_Code code(&H);
    code.set_exit_conditions(10, false, false);
    Report report(1);
    for (int block = 0; block < blocks; ++block) {
        const QLLRvec llrs = code.get_llrcalc().to_qllr(4 / n0 + std::sqrt(8 / n0) * randn(code.get_nvar()));
        QLLRvec beliefs;
        report.timed([&] { code.bp_decode(llrs, beliefs); });
        report.count(0, zeros_b(code.get_ninfo()), beliefs.left(code.get_ninfo()) < 0);
    }
    return report;
}

int main(int argc, char** argv) {
    if (argc < 5)
        return std::fputs("usage: itpp_driver turbo|equalise|mimo|ldpc SNR_DB BLOCKS SEED [ALIST]\n", stderr), 2;
    const std::string work = argv[1];
    RNG_reset(std::stoi(argv[4]));
    const auto run = work == "turbo" ? turbo : work == "equalise" ? equalise : mimo;
    const double n0 = inv_dB(-std::stod(argv[2]));
    const Report report = argc > 5 ? ldpc(n0, std::stoi(argv[3]), argv[5]) : run(n0, std::stoi(argv[3]));
    std::printf("%.6f", report.seconds);
    for (int i = 0; i < report.block_errors.size(); ++i)
        std::printf(" %d %d", report.block_errors[i], report.bit_errors[i]);
    std::puts("");
}
