# The published LSTM system (Gu, 2022): forearms and hands at 60 Hz, EMG stretched to their length, a 3x3 CNN
# on windows of 36 frames, an LSTM encoder and decoder without attention, and greedy search.
# The CTC head is ours. It helps training, gives word times and keeps the decoder silent; it does not rescore.
extends: asl40
streams:
  motion: {channels: ["*ForeArm", "*Hand*"]}
  emg: {align: stretch}
features: {frame_rate: 60, differences: false}
model:
  front_end: windows
  window_frames: 36
  hop_frames: 18
  encoder: lstm
  width: 128
  decoder: lstm
  decoder_width: 128
  attention: false
training: {epochs: 12, ctc_weight: 0.3, learning_rate: 0.003, consistency: 0}
augmentation: {join: 0}
decoding: {beam: 1, ctc_weight: 0}
