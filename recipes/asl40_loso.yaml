# asl40 on an unseen signer. As published, the first signer, who gave most of the recordings, always trains.
# With real recordings, set protocol.always_train to your own signer, or to null.
extends: asl40
protocol: {kind: loso, always_train: s1, valid: 0.08}
example: false
