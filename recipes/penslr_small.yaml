# `penslr` for a small microcontroller: with --int8, under 100 KB of weights and 24 KB of state.
# Needs --data; see data_manifests/penslr.md.
extends: penslr
model: {width: 64}
endpointing: {longest: 15}  # seconds; the state holds the open sentence
decoding: {ngram: 0}  # a language model would take a fifth of the space
