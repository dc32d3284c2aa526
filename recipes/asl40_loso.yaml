# asl40 on an unseen signer. As published, the first signer, who gave most of the recordings, always trains.
# With real recordings, set protocol.always_train to your own signer, or to null.
extends: asl40
protocol: {kind: loso, always_train: s1, valid: 0.08}
example: false
training: {epochs: 20, validate_on: null}
# A model that knows two signers well takes a third one's signs for fidgeting. Chosen on two further simulated signers.
augmentation: {offset: 0.9, gain: 0.35, sensor_dropout: 0.3, masking: 0.3}
decoding: {ctc_weight: 0.15}
