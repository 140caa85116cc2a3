# Our variant of SSGAN, for two cores. See docs/ssgan.md.
model:
  class_path: MaskGAN
  init_args:
    sample_rate: 16000
    n_fft: 1024
    hop_length: 256
    magnitude_scale: 2.0
    generator:
      class_path: MaskGenerator
      init_args: {widths: [8, 16, 16], strides: [2, 2, 2], noise_std: 0.1, power: 0.5}
    critic:
      class_path: FrameCritic
      init_args: {widths: [96, 96], strides: [1, 1], local: true}
    loss:
      class_path: EnergyPreservedWassersteinLoss
      init_args: {gradient_penalty: 10.0, energy: 0.0}
    critic_steps: 2
    critic_input_power: 0.75
    critic_gain_db: 3.0
    penalty_interval: 4
    ema_decay: 0.99
    generator_learning_rate: 2e-3
    critic_learning_rate: 1e-3
data:
  class_path: StemFolders
  init_args:
    batch_size: 8
    crop_seconds: 0.55
    gain_db: 3.0
    semitones: 4.0
    valid_remixes: 12
    valid_seconds: 3.0
trainer:
  max_steps: 800
  val_check_interval: 100
  check_val_every_n_epoch: null
