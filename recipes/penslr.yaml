# Continuous Persian Sign Language from one glove: real recordings, signers seen in training, 70/15/15.
# Needs --data; see data_manifests/penslr.md.
corpus: penslr
streams:
  glove: {rate: 10}  # nominal: the corpus states no rate, and a sign lasts about ten frames
units: words
