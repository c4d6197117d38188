# The static design and ep on the set-up of Fig. 11. For `run`.
seed: 1
channel: {type: mimo, rx: 4, tx: 6}
modulation: qpsk
code: {type: turbo, payload_bits: 1064, coded_bits: 1800, iterations: 8}
receiver: {global_iterations: 3}
demodulators:
  - {type: static, label: "Static, memory 3", memory: 3}
  - {type: static, label: "Static, memory 1", memory: 1, snr_db: 7:1:20}
  - {type: ep, label: "EP, memory 3", memory: 3}
  - {type: ep, label: "EP, memory 1", memory: 1}
  - {type: ep, label: "EP, memory 3, best", memory: 3, variances: symbol, passes: 4, step: 0.8, ordering: best}
  - {type: ep, label: "EP, memory 1, best", memory: 1, variances: symbol, passes: 4, step: 0.8, ordering: best}
snr_db: 7:1:13
stop: {max_blocks: 20000}
