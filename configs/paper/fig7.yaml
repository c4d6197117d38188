# Fig. 7: the GMI's limits at low and high SNR, on 5x5 Rayleigh channels. For `gmi`.
seed: 1
channel: {type: mimo, rx: 5, tx: 5}
demodulators:
  - {type: method-2, label: Method II, memory: 1}
  - {type: method-3, label: Method III, memory: 1}
  - {type: static, label: Static, memory: 1}
  - {type: ezf, label: EZF, memory: 1}
  - {type: tmf, label: TMF, memory: 1}
snr_db: -30:5:50
gmi: {feedback: 0.5, channels: 10000}
