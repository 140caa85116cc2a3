# Goes after cpu.yaml: the same method at full size, for a GPU. See docs/diffusion.md.
model:
  init_args:
    sample_rate: 44100
    n_fft: 4096
    hop_length: 1024
    network:
      class_path: DiffusionUNet
      init_args: {channels: 96, coarse_channels: 256, full_band_channels: 512, n_stages: 6}
    steps: 200000
    learning_rate: 1e-3
data:
  init_args:
    batch_size: 32
    crop_seconds: 6.0
    valid_remixes: 16
search:
  steps: 128
  optimizer:
    init_args: {samples: 8}
trainer:
  val_check_interval: 5000
