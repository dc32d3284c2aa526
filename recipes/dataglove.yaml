# The ASL alphabet and 14 words from a glove: real recordings, five folds of unseen signers.
# Needs --data; see data_manifests/dataglove.md. `translate evaluate` runs all folds.
corpus: dataglove
streams: {glove: {}}
units: labels
features: {frame_rate: 50, length: 12}  # the discriminant takes every frame, and so the tremor; the network needs fewer
model: {exemplars: 0}  # with 20 signers to learn from, their own takes add nothing on a new one
training: {epochs: 6, batch_size: 64}
protocol: {kind: kfold, folds: 5, group_by: signer}
