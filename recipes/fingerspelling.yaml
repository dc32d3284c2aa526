# ASL fingerspelling from five rings: real recordings, three signers, tested on words that training never saw.
# Needs --data; see data_manifests/fingerspeller.md.
corpus: fingerspeller
streams:
  rings: {rate: 200}
units: characters
protocol: unseen_text
