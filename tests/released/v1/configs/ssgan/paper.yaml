# SSGAN as published, on DSD100, for a GPU. See docs/ssgan.md.
model:
  class_path: SSGAN
  init_args:
    sample_rate: 44100
    window: 1024
    hop: 512 # The paper's windows do not overlap, and a Hann window cannot be inverted that way.
    generator_widths: [16, 32, 64, 128, 256]
    generator_strides: [2, 2, 2, 2, 2]
    critic_widths: [64, 64, 128, 128, 256, 256]
    critic_strides: [2, 2, 1, 2, 2, 1]
    critic_weights: {bass: 0.25, drums: 0.25, vocals: 0.4, other: 0.1}
    wasserstein: 1.0
    penalty: 10.0
    energy: 10.0
    critic_steps: 5
    generator_learning_rate: 1e-4
    critic_learning_rate: 1e-4
data:
  class_path: DSD100
  init_args:
    root: data/dsd100
    batch_size: 80 # 16 for each critic step
    crop_seconds: 0.4
    gain_db: 0.0
    num_workers: 2
score:
  protocols: [museval]
trainer:
  max_steps: 100000
  val_check_interval: 1000
  check_val_every_n_epoch: null
