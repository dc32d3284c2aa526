manifest: manifest.csv
streams:
  glove: {rate: 20}
units: words
