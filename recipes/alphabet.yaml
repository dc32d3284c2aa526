# The published alphabet system (Gu, 2022), simulated: Hann windows of a fixed length, a 3x3 CNN, and angle
# differences in a branch of their own. `translate evaluate` leaves each of the four signers out.
corpus: simulated
simulation: {task: alphabet, signers: 4}
streams:
  motion:
    channels: [RightHand, "RightHandThumb*", "RightHand*1"]  # a finger's other joints repeat its first
    angles:
      - [RightHandIndex1, RightHandRing1]
      - [RightHandIndex1, RightHandPinky1]
      - [RightHandMiddle1, RightHandPinky1]
      - [RightHandThumb1, RightHandMiddle1]
units: labels
features: {length: 64, differences: false}  # published: 256 frames at twice the rate, windows of 32
model:
  front_end: windows
  window_frames: 16
  hop_frames: 8
  taper: true
  encoder: none
  fusion: late
  pooling: flatten
  discriminant: false
training: {epochs: 6}
protocol: loso
