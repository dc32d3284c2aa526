# PenSLR with a transformer encoder and decoder.
extends: penslr
model: {encoder: transformer, width: 96, decoder: transformer, decoder_width: 96}
training: {epochs: 13}
