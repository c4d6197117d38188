# Fig. 6: GMI on 5x5 Rayleigh channels with memory 1. For `gmi`.
seed: 1
channel: {type: mimo, rx: 5, tx: 5}
demodulators:
  - {type: method-1, label: Method I, memory: 1}
  - {type: method-2, label: "Method II, shape (c)", memory: 1}
  - {type: method-2, label: "Method II, shape (b)", memory: 1, ic_gap: 0}
  - {type: method-2, label: "Method II, shape (a)", memory: 1, ic_shape: a}
  - {type: method-3, label: Method III, memory: 1}
  - {type: static, label: Static, memory: 1}
snr_db: {start: -10, stop: 30, step: 5}
gmi: {feedback: [0, 0.5, 1], channels: 10000}
