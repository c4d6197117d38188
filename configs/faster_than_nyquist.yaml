# Faster than Nyquist: QPSK at 0.6 of the Nyquist interval, where MAP would need thousands of states.
channel: {type: ftn, tau: 0.6, rolloff: 0.3}
modulation: qpsk
code: {type: convolutional, generators: [7, 5], payload_bits: 1000}
receiver: {global_iterations: 6}
demodulators:
  - {type: lmmse-pic}
  - {type: method-2, memory: 2}
  - {type: ep, memory: 2}
ebn0_db: 3:0.5:7
stop: {block_errors: 100, max_blocks: 10000}
