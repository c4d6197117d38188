# 16QAM on Proakis-C, where MAP has 2 x 256 states: what a trellis adds to ep. For `run`.
seed: 1
channel: {type: isi, taps: proakis-c}
modulation: 16qam
code: {type: turbo, payload_bits: 1064, coded_bits: 1600}
receiver: {global_iterations: 3}
demodulators:
  - {type: map, label: MAP, snr_db: 17.5:0.5:20}
  - {type: method-2, label: "Method II, memory 2", memory: 2, snr_db: 19:0.5:23}
  - {type: ep, label: "EP, memory 0", memory: 0, passes: 4, step: 0.8, snr_db: 21:1:27}
  - {type: ep, label: "EP, memory 1", memory: 1, passes: 4, step: 0.8, snr_db: 19:1:25}
  - {type: ep, label: "EP, memory 2", memory: 2, passes: 4, step: 0.8, snr_db: 18:0.5:21}
stop: {max_blocks: 4096, block_errors: 200}
