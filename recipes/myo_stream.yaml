corpus: myo_readings
streams: {emg: {rate: 200}}
units: labels
labels:
  column: column9
  names: {1: flexion, 2: extension, 3: radial_deviation, 4: ulnar_deviation, 5: pronation, 6: supination, 7: fist}
window: {seconds: 0.3, hop: 0.1}
protocol: {per_signer: true}
