# PenSLR with an LSTM encoder and the LSTM sentence decoder.
extends: penslr
model: {encoder: lstm, decoder: lstm}
training: {epochs: 15}
