# The achievable rates on Fig. 10's channel, in long blocks. For `rates`.
channel: {type: isi, taps: proakis-c}
modulation: qpsk
demodulators:
  - {type: map, label: MAP}
  - {type: method-2, memory: 2, label: "Method II, memory 2"}
snr_db: 5:0.5:10.5
rates: {blocks: 1000}
