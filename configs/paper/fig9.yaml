# Fig. 9: EXIT chart and trajectories on Proakis-C with the [7, 5] code. For `exit`.
seed: 1
channel: {type: isi, taps: proakis-c}
modulation: qpsk
code: {type: convolutional, generators: [7, 5], payload_bits: 1000}
receiver: {global_iterations: 5}
demodulators:
  - {type: map, label: MAP}
  - {type: method-2, label: Method II, memory: 2, filter_half_length: 40}
  - {type: method-3, label: Method III, memory: 2, filter_half_length: 40}
  - {type: lmmse-pic, label: LMMSE-PIC, filter_half_length: 40}
snr_db: 10
exit: {blocks: 2000}
