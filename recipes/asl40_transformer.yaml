# The published transformer system (Gu, 2022): the same features and CNN, with a transformer on top.
extends: asl40_lstm
model: {encoder: transformer, layers: 2, decoder: transformer, decoder_layers: 2}
