# 5G NR's LDPC code with 16QAM on 4x4 MIMO, with and without a trellis. For `run`.
seed: 1
channel: {type: mimo, rx: 4, tx: 4}
modulation: 16qam
code: {type: nr-ldpc, payload_bits: 2024, coded_bits: 4096, iterations: 8}
receiver: {global_iterations: 3, keep_decoder_state: true}
demodulators:
  - {type: lmmse-pic, label: LMMSE-PIC}
  - {type: ep, label: "EP, memory 0", memory: 0}
  - {type: ep, label: "EP, memory 1", memory: 1}
snr_db: 9:1:16
stop: {max_blocks: 5000, block_errors: 100}
