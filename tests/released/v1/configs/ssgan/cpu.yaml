# SSGAN for two cores. See docs/ssgan.md.
model:
  class_path: SSGAN
  init_args:
    sample_rate: 16000
    window: 1024
    hop: 256
    scale: 2.0
    power: 0.5
    critic_power: 0.75
    masks: true
    bins_as_channels: true
    generator_widths: [8, 16, 16]
    generator_strides: [2, 2, 2]
    critic_widths: [96, 96]
    critic_strides: [1, 1]
    local_critics: true
    code_noise: 0.1
    penalty: 10.0
    energy: 0.0
    critic_steps: 2
    penalty_every: 4
    gain_db: 3.0
    average_decay: 0.99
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
