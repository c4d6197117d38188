# The static design and ep on the set-up of Fig. 10. For `run`.
seed: 1
channel: {type: isi, taps: proakis-c}
modulation: qpsk
code: {type: turbo, payload_bits: 1064, coded_bits: 1600, iterations: 8}
receiver: {global_iterations: 3}
demodulators:
  - {type: static, label: Static, memory: 2, filter_half_length: 40}
  - {type: ep, label: EP, memory: 2}
  - {type: ep, label: "EP, step 1", memory: 2, step: 1}
snr_db: 8.25:0.25:11.5
stop: {max_blocks: 20000}
