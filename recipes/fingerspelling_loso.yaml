# FingerSpeller on a signer that training never saw. Run it with `translate evaluate`.
extends: fingerspelling
streams: {rings: {statistics: null}}
protocol: {kind: loso, valid: 0.08}
features: {frame_rate: 33.333}
model: {lookback: 1, lookahead: 0.6}
training: {epochs: 24, batch_size: 32, learning_rate: 0.012, consistency: 0}
augmentation:
  flip: ["*_x", "*_y"]  # rings on the other hand, or put on the other way round
  stretch: 2.2  # signers differ threefold in speed
  rotation: 8
  gain: 0.1
  splice: 0
