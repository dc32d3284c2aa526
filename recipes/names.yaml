# Simulated sentences with a name spelled inside, tested on names that training never saw.
# Few subwords, so that common words are whole and names fall apart into letters.
extends: asl40
simulation: {task: names}
units: subwords
subwords: 110
model: {width: 128, lookahead: 0.4, decoder: ctc}
training: {epochs: 30}
