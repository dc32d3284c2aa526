# Five simulated sentences, to see the whole road in under a minute.
extends: asl40
simulation: {task: toy}
model: {width: 64, decoder_width: 32}
training: {epochs: 25, batch_size: 8, consistency: 0}
