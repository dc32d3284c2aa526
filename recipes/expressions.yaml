# The published facial-expression CNN (Gu, 2022) on simulated EMG of the 40 sentences.
# `translate evaluate` runs all five folds.
corpus: simulated
simulation: {task: asl40, recordings: 600}
streams:
  emg: {emg: true}
units: labels
target: expression
features: {length: 64, differences: false}
model:
  front_end: channels
  filters: [8, 16]
  kernels: [9, 5]
  width: 16
  encoder: none
  pooling: flatten
  dense: 64
  discriminant: false
protocol: kfold
