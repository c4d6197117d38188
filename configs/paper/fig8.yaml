# Fig. 8: transfer curves on 4x6 Rayleigh channels, for each ic_gap. For `exit`.
seed: 1
channel: {type: mimo, rx: 4, tx: 6}
modulation: qpsk
# The figure has no decoder. The code only sets the block length, to that of Fig. 11.
code: {type: none, payload_bits: 1800}
demodulators:
  - {type: method-1, label: Method I, memory: 2}
  - {type: method-2, label: "Method II, ic_gap 2", memory: 2, ic_gap: 2}
  - {type: method-2, label: "Method II, ic_gap 0", memory: 2, ic_gap: 0}
  - {type: method-2, label: "Method II, ic_gap 1", memory: 2, ic_gap: 1}
  - {type: method-2, label: "Method II, ic_gap 3", memory: 2, ic_gap: 3}
  - {type: method-3, label: Method III, memory: 2}
snr_db: 10
exit: {blocks: 20000, decoder_i_a: 0, trajectories: false}
