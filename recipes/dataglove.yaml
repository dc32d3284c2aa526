corpus: dataglove
streams: {glove: {}}
units: labels
protocol: {kind: kfold, folds: 5, group_by: signer}
