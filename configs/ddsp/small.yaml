# Goes after paper.yaml, and only makes it smaller. See docs/ddsp.md.
model:
  init_args:
    decoder:
      init_args: {hidden_size: 64, n_layers: 1, n_harmonics: 30, n_noise_bands: 33}
    decoder_batch_size: 1
    encoder:
      init_args: {n_filters: 128, bottleneck_channels: 64, hidden_channels: 128, n_blocks: 6}
    epoch_steps: 200
data:
  class_path: StemFolders
  init_args:
    sources: null
    batch_size: 8
    crop_seconds: 0.6 # 151 frames, and the encoder's receptive field is 127
trainer:
  max_steps: 4000
  val_check_interval: 500
