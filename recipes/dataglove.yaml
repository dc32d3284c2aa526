# The ASL alphabet and 14 words from a glove: real recordings, five folds of unseen signers.
# Needs --data; see data_manifests/dataglove.md. `translate evaluate` runs all folds.
corpus: dataglove
streams: {glove: {}}
units: labels
features: {frame_rate: 20, length: 12}  # the discriminant takes every frame; the network needs fewer
training: {epochs: 8, batch_size: 64}
protocol: {kind: kfold, folds: 5, group_by: signer}
