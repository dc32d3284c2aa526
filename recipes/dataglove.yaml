# The ASL alphabet and 14 words from a glove: real recordings, five folds of unseen signers.
# Needs --data; see data_manifests/dataglove.md. `translate evaluate` runs all folds.
corpus: dataglove
streams: {glove: {}}
units: labels
protocol: {kind: kfold, folds: 5, group_by: signer}
