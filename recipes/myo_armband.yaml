# Seven hand gestures from forearm EMG, real recordings, by the published protocol: one model is pretrained
# on other people, fitted to each person's first session, and tested on their two later ones.
# Needs --data; see data_manifests/myo_armband.md. `translate evaluate` runs all 17 people.
corpus: myo_armband
streams:
  emg: {rate: 200}
units: labels
labels: {rest: neutral}
window: {seconds: 0.26, hop: 0.1}  # 52 samples
features: {frame_rate: 50}
protocol:
  per_signer: true
  pretrain_on: "pretraining-*"
  always_train: Male15  # who is not in the published test
