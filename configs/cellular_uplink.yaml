# A cellular uplink: the ETU profile, two antennas, and a channel estimated from 24 pilots.
channel: {type: isi, profile: etu, symbol_rate: 1.08e6, rx: 2, correlation: {rx: 0.3}, tail_loss: 1e-3}
modulation: 16qam
pilots: 24
code: {type: turbo, payload_bits: 1064, coded_bits: 1600}
demodulators:
  - {type: method-2, memory: 1, csi: [perfect, lmmse, iterative]}
snr_db: auto
stop: {block_errors: 200, max_blocks: 20000, min_bler: 0.005}
