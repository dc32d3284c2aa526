# Written by translate: the recipe of this run, with its defaults filled in.
manifest: ../glove/manifest.csv
corpus: null
data: null
simulation:
  task: asl40
  recordings: null
  signers: 3
  seed: 0
streams:
  glove:
    rate: 20.0
    channels:
    - '*'
    exclude: []
    emg: null
    band:
    - 20.0
    - 450.0
    mains: null
    envelope: 0.02
    median: 0.0
    align: clock
    offset: 0.0
    mirror: null
units: words
subwords: 200
target: text
init: null
seed: 0
example: false
features:
  frame_rate: null
  differences: true
model:
  front_end: linear
  window_frames: 36
  hop_frames: 18
  encoder: conv
  width: 8
  layers: 1
  lookback: null
  lookahead: null
  bidirectional: true
  heads: 4
  decoder: ctc
  decoder_width: 128
  decoder_layers: 1
  attention: true
  dropout: 0.1
training:
  epochs: 4
  batch_size: 16
  learning_rate: 0.005
  weight_decay: 0.05
  ctc_weight: 0.5
  gloss_weight: 0.5
  consistency: 0.3
  label_smoothing: 0.1
  average: 5
  patience: null
  device: auto
  precision: auto
  tensorboard: false
augmentation:
  stretch: 1.35
  gain: 0.12
  offset: 0.15
  noise: 0.04
  rotation: 8.0
  flip: []
  sensor_dropout: 0.1
  stream_dropout: 0.15
  join: 0.4
  splice: 0.3
  masking: 0.2
  rest: 0.3
decoding:
  beam: 8
  ctc_weight: 0.5
  length_penalty: 1.0
  ngram: null
  lm: null
  lexicon: null
endpointing:
  trailing_rest: null
  trailing_blank: null
  longest: null
protocol:
  kind: holdout
  folds: null
  group_by: null
  per_signer: false
  always_train: []
  valid: 0.15
  test: 0.15
  adapt_on: []
ablations: {}
