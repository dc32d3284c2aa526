# 500 simulated sentences from a small grammar, tested on sentences that training never saw.
# Signs come in gloss order and some pairs differ only in the face, so the decoder has to translate.
extends: asl40
simulation: {task: asl300}
model:
  encoder: transformer  # English order needs the whole sentence in view
  width: 96
  layers: 4
  lookahead: null
  decoder: transformer
  decoder_width: 96
  decoder_layers: 2
features: {frame_rate: 10}
training: {epochs: 30, learning_rate: 0.002, gloss_weight: 1, ctc_weight: 0.3}
augmentation: {join: 0.2}
decoding: {ctc_weight: 0.3}
