# The classic turbo equaliser: BPSK on Proakis-C with the [7, 5] code, beside its bound without ISI.
channel: {type: isi, taps: proakis-c}
modulation: bpsk
code: {type: convolutional, generators: [7, 5], payload_bits: 4096}
receiver: {global_iterations: 10}
demodulators:
  - {type: map, label: MAP equaliser}
  - {type: genie, label: no ISI}
ebn0_db: 2:0.5:6
stop: {bit_errors: 500, block_errors: 50, max_blocks: 2000}
