# Goes after paper.yaml, and only makes it smaller. See docs/ssgan.md.
model:
  init_args:
    sample_rate: 8000
    n_fft: 512
    hop_length: 256
    magnitude_scale: 32.0 # Half the window gives half the magnitudes.
    generator:
      init_args: {widths: [16, 16, 32, 32, 32]}
    critic:
      init_args: {widths: [16, 16, 16, 32, 32, 32]}
    loss:
      init_args:
        critic_weights: null # Table 1's are for DSD100's sources.
data:
  class_path: StemFolders
  init_args:
    batch_size: 24
    crop_seconds: 1.1
    valid_remixes: 24
    valid_seconds: 3.0
trainer:
  max_steps: 10500
  val_check_interval: 250
