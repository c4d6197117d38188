# The static design and ep on the set-up of Fig. 10. For `run`.
seed: 1
channel: {type: isi, taps: proakis-c}
modulation: qpsk
code: {type: turbo, payload_bits: 1064, coded_bits: 1600, iterations: 8}
receiver: {global_iterations: 3}
demodulators:
  - {type: static, label: Static, memory: 2, filter_half_length: 40, snr_db: 8.25:0.25:11.5}
  - {type: ep, label: "EP, block variances", memory: 2, variances: block, snr_db: 8.5:0.25:10.5}
  - {type: ep, label: EP, memory: 2}
  - {type: ep, label: "EP, 4 passes", memory: 2, passes: 4, step: 0.8}
snr_db: 8.5:0.25:10
stop: {max_blocks: 20000}
