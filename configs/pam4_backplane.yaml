# PAM4 on a lossy backplane: which trellis memory is worth its cost?
# The pulse response is synthetic: a skin-effect tail and one reflection, at 4 samples a symbol.
channel:
  type: isi
  samples_per_symbol: 4
  taps: [
    0.046, 0.261, 0.534, 0.802, 1.000, 1.000, 0.917, 0.816, 0.720, 0.634, 0.561, 0.498, 0.444,
    0.397, 0.357, 0.323, 0.292, 0.266, 0.243, 0.222, 0.204, 0.188, 0.173, 0.160, 0.148, 0.137,
    0.133, 0.150, 0.175, 0.200, 0.217, 0.211, 0.195, 0.178, 0.162, 0.147, 0.134, 0.123, 0.113,
    0.104, 0.096, 0.089, 0.083, 0.077, 0.072, 0.067, 0.063, 0.059, 0.056, 0.052, 0.049, 0.047,
    0.044, 0.042, 0.039, 0.037, 0.035, 0.034, 0.032, 0.030, 0.029, 0.027, 0.026, 0.025]
modulation: pam4
code: {type: nr-ldpc, payload_bits: 1700, coded_bits: 2000}
receiver: {global_iterations: 2}
demodulators:
  - {type: lmmse-pic}
  - {type: static, memory: [1, 2, 3]}
  - {type: ep, memory: [0, 1]}
snr_db: auto
stop: {block_errors: 100, max_blocks: 20000, min_bler: 0.005}
