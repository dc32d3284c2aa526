# Simulated sentences with a name spelled inside, tested on names that training never saw.
extends: asl300
simulation: {task: names}
units: subwords
subwords: 80  # few, so that only the commonest words are whole and a name falls apart into letters
features: {frame_rate: 15}
training: {epochs: 30, ctc_weight: 0.5}
decoding: {ctc_weight: 0.15}  # CTC spells badly where the name is not signed in its English place
