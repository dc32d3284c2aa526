# PenSLR on signers that training never saw, with one streaming model a fold. Run it with `translate evaluate`.
extends: penslr
protocol: {kind: loso, valid: 0.08}
model: {width: 128, lookback: 1.8}
training: {epochs: 20, consistency: 0.4}
augmentation: {masking: 0.25, splice: 0.5}  # the texts are the signs themselves, in their order
