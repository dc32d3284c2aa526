# The published STFT, CNN and LSTM (Gu, 2022) on Ninapro DB5: 52 movements and rest, a model for each person.
# It was tried on made-up files of the corpus's layout only. Needs --data; see data_manifests/ninapro_db5.md.
corpus: ninapro_db5
streams:
  emg: {rate: 200, channels: ["emg*"], emg: false}  # the spectrogram takes the raw samples
units: labels
window: {seconds: 0.3, hop: 0.1}
model:
  front_end: spectrogram
  window_frames: 20
  hop_frames: 10
  encoder: lstm
  layers: 1
  pooling: mean
  discriminant: false
training:
  adversary: test  # adapts to the test recordings without their labels; `null` for a plain test
augmentation: {stretch: 1, offset: 0, variation: 0, gain: 0.15}
baselines: {statistics: [rms, mav, wl, zc, ssc]}
protocol: {per_signer: true}
