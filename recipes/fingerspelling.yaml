# ASL fingerspelling from five rings: real recordings, three signers, tested on words that training never saw.
# Needs --data; see data_manifests/fingerspeller.md.
corpus: fingerspeller
streams:
  rings: {rate: 200, statistics: [wl]}  # fingers tap each other too briefly to show in a frame's mean
units: characters
protocol: {kind: unseen_text, valid: 0.08}
features: {frame_rate: 40}
model: {width: 128, layers: 6, lookback: 0.6, lookahead: 0.5, dropout: 0.05}  # a longer view learns the training words
training: {epochs: 34, batch_size: 24, learning_rate: 0.006, consistency: 0.2}
augmentation:  # letters differ by little, and these signers are known
  {gain: 0.07, offset: 0.08, noise: 0.02, rotation: 4, sensor_dropout: 0.03, masking: 0.1, join: 0.05, rest: 0.1, splice: 0.6}
decoding: {beam: 16}
