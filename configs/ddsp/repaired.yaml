# Goes after small.yaml. The decoders are the report's, but the encoder is not: it takes a
# spectrogram, classifies the notes of voiced frames, and hears new chords. See docs/ddsp.md.
model:
  init_args:
    encoder:
      class_path: SpectrogramTCNEncoder
      init_args: {n_filters: 128, bottleneck_channels: 64, hidden_channels: 128, n_blocks: 6}
    encoder_loss:
      class_path: NoteCrossEntropyLoss
data:
  init_args:
    crops: solo
    semitones: 2.0
    in_tune: true
trainer:
  max_steps: 7000
