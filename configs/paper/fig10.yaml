# Fig. 10: BLER on Proakis-C with memory 2, at full size. For `run`.
seed: 1
channel: {type: isi, taps: proakis-c}
modulation: qpsk
code: {type: turbo, payload_bits: 1064, coded_bits: 1600, iterations: 8}
receiver: {global_iterations: 3}
demodulators:
  - {type: map, label: MAP, snr_db: 8:0.25:11}
  - {type: method-1, label: Method I, memory: 2, filter_half_length: 40}
  - {type: method-2, label: Method II, memory: 2, filter_half_length: 40}
  - {type: method-3, label: Method III, memory: 2, filter_half_length: 40}
  - {type: lmmse-pic, label: LMMSE-PIC, filter_half_length: 40, snr_db: 14:0.5:21}
snr_db: 8.5:0.25:12.5
# The first iteration still has errors where the third has none.
stop: {max_blocks: 20000, skip_after_no_errors: false}
