# The published fingerspelling system (Gu, 2022) on its 60 words, simulated: a CNN, an LSTM and greedy CTC.
# `translate evaluate` runs all ten folds.
corpus: simulated
simulation: {task: fingerspelling60}
streams:
  motion:
    channels: [RightForeArm, "RightHand*"]
    median: 0.083
units: characters
features: {frame_rate: 30, differences: false}
model: {front_end: windows, window_frames: 8, hop_frames: 4, encoder: lstm, decoder: ctc}
training: {epochs: 6, batch_size: 32, consistency: 0}
decoding: {beam: 1, ngram: 0}
protocol: {kind: kfold, folds: 10, valid: 0.1}
