# 500 simulated sentences from a small grammar, tested on sentences that training never saw.
# Signs come in gloss order and some pairs differ only in the face, so the decoder has to translate.
extends: asl40
simulation: {task: asl300}
model:
  encoder: lstm  # English order needs the whole sentence in view
  width: 128
  layers: 2
  lookback: null
  lookahead: null
  decoder: transformer
  decoder_width: 96
  decoder_layers: 2
features: {frame_rate: 10}
training: {epochs: 25, batch_size: 32, learning_rate: 0.004, consistency: 0, gloss_weight: 1, ctc_weight: 0.3}
augmentation: {join: 0.2}
decoding: {ctc_weight: 0.3}
