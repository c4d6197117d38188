# 16QAM on ten fading taps, where MAP would need 16^9 states. For `run`.
seed: 1
channel: {type: isi, profile_db: [0, -1, -2, -3, -4, -5, -6, -7, -8, -9]}
modulation: 16qam
code: {type: turbo, payload_bits: 1064, coded_bits: 1280}
receiver: {global_iterations: 3}
demodulators:
  - {type: lmmse-pic, label: LMMSE-PIC}
  - {type: method-2, label: "Method II, 16 states", memory: 1}
  - {type: method-2, label: "Method II, 256 states", memory: 2}
  - {type: ep, label: "EP, 16 states", memory: 1}
snr_db: 12:2:22
stop: {max_blocks: 10000, block_errors: 200}
