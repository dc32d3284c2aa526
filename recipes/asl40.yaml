# 40 ASL sentences from a motion suit and facial EMG, with a streaming model small enough for an ARM board.
# It simulates 2,400 recordings by three signers, unless given real ones: --set manifest=FILE.
corpus: simulated
simulation: {task: asl40}
streams:
  motion:
    channels: ["*Arm", "*Hand*"]
    median: 0.083  # seconds: five frames at 60 Hz
  emg:
    emg: true
units: words
example: true
features:
  frame_rate: 15
model:
  encoder: conv
  width: 96
  lookback: 4
  lookahead: 0.133  # two frames, so that live captions can keep up
  decoder: lstm
  decoder_width: 64
training:
  epochs: 8
  validate_on: rows  # as published, the test is on the training signers; asl40_loso tests on new ones
  gloss_weight: 0  # most labs have sentences only
