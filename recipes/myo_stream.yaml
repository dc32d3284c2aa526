# Seven wrist gestures and rest in a continuous EMG stream with a label column: real recordings, a model for
# each person, sessions 1 and 2 against 3. It streams, and exports to ARM boards.
# The corpus is fetched unless --data names it; see data_manifests/myo_readings.md.
# `translate evaluate` runs all five people.
corpus: myo_readings
streams:
  emg: {rate: 200, envelope: 0.05}
units: labels
labels:
  column: column9
  names: {1: flexion, 2: extension, 3: radial_deviation, 4: ulnar_deviation, 5: pronation, 6: supination, 7: fist}
window: {seconds: 0.3, hop: 0.1}
features: {frame_rate: 20}
model:
  lookback: 0.8
  lookahead: 0.5  # the labels mark the cue, and the muscles follow it
training: {epochs: 12}
protocol: {per_signer: true}
