# A quick form of Fig. 10: five demodulators on Proakis-C. For `run`.
seed: 1
channel: {type: isi, taps: proakis-c}
modulation: qpsk
code: {type: turbo, payload_bits: 1064, coded_bits: 1600, iterations: 8}
receiver: {global_iterations: 3}
demodulators:
  - {type: map, label: MAP}
  - {type: method-1, label: Method I, memory: 2, filter_half_length: 40}
  - {type: method-2, label: Method II, memory: 2, filter_half_length: 40}
  - {type: method-3, label: Method III, memory: 2, filter_half_length: 40}
  - {type: lmmse-pic, label: LMMSE-PIC, filter_half_length: 40, snr_db: {start: 14, stop: 21, step: 0.5}}
snr_db: {start: 8, stop: 12.5, step: 0.25}
stop: {max_blocks: 10000, block_errors: 100}
