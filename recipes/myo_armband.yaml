# Seven hand gestures from forearm EMG, real recordings, by the published protocol: one model is pretrained
# on other people, fitted to each person's first session, and tested on their two later ones.
# The corpus is fetched unless --data names it; see data_manifests/myo_armband.md.
# `translate evaluate` runs all 17 people.
corpus: myo_armband
streams:
  emg: {rate: 200, mains: 0, band: [5, 450], statistics: [wl, zc, ssc], correlations: true}
units: labels
labels: {rest: neutral}
window: {seconds: 0.26, hop: 0.1}  # 52 samples
features: {frame_rate: 50}
model: {encoder: residual, layers: 1}  # run on each window whole, and so joined by the discriminant
training: {epochs: 5}
protocol:
  per_signer: true
  pretrain_on: "pretraining-*"
  always_train: Male15  # who is not in the published test
