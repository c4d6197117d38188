# K-best beside ep and Method II, on 4x6 QPSK in Rayleigh block fading.
channel: {type: mimo, rx: 4, tx: 6}
modulation: qpsk
code: {type: turbo, payload_bits: 1064, coded_bits: 1800}
demodulators:
  - {type: k-best, list_size: [4, 16, 64]}
  - {type: method-2, memory: 3, ordering: best}
  - {type: ep, memory: [1, 3], ordering: best}
snr_db: auto
stop: {block_errors: 400, max_blocks: 4096, min_bler: 0.02}
