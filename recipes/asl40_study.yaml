# The published study's tables (Gu, 2022) in one run of `translate evaluate`: 28 trainings with three signers.
# The data is simulated, unless you give real recordings: --set manifest=FILE.
extends: asl40_lstm
example: false
ablations:
  signers:
    each_alone: {protocol.per_signer: true}
    all:
    unseen: {protocol: loso}
  model:
    lstm:
    transformer:
      model: {encoder: transformer, layers: 2, decoder: transformer, decoder_layers: 2}
  emg:
    with_emg:
    without_emg: {streams.emg: null}
