# A quick form of Fig. 11: 4 receive and 6 transmit antennas. For `run`.
seed: 1
channel: {type: mimo, rx: 4, tx: 6}
modulation: qpsk
code: {type: turbo, payload_bits: 1064, coded_bits: 1800, iterations: 8}
receiver: {global_iterations: 3}
demodulators:
  - {type: map, label: MAP}
  - {type: method-2, label: "Method II, memory 3", memory: 3}
  - {type: method-3, label: "Method III, memory 3", memory: 3}
  - {type: method-2, label: "Method II, memory 1", memory: 1}
  - {type: method-3, label: "Method III, memory 1", memory: 1}
  - {type: lmmse-pic, label: LMMSE-PIC}
snr_db: {start: 6, stop: 18, step: 1}
stop: {max_blocks: 5000, block_errors: 100}
