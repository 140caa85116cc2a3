# SSGAN as published, on DSD100, for a GPU. See docs/ssgan.md.
model:
  class_path: SSGAN
  init_args:
    sample_rate: 44100
    n_fft: 1024
    hop_length: 512 # The paper's windows do not overlap, which a Hann STFT cannot invert.
    generator: # table 2
      class_path: Generator
      init_args: {widths: [16, 32, 64, 128, 256], strides: [2, 2, 2, 2, 2], noise_std: 0.1}
    critic: # table 3
      class_path: Critic
      init_args: {widths: [64, 64, 128, 128, 256, 256], strides: [2, 2, 1, 2, 2, 1]}
    loss: # table 1
      class_path: EnergyPreservedWassersteinLoss
      init_args:
        critic_weights: {bass: 0.25, drums: 0.25, vocals: 0.4, other: 0.1}
        gradient_penalty: 10.0
        energy: 10.0
    critic_steps: 5
    generator_learning_rate: 1e-4
    critic_learning_rate: 1e-4
    mask_power: 2.0 # Wiener masks, because the estimates' energies add up to the mixture's.
data:
  class_path: DSD100
  init_args:
    root: data/dsd100
    batch_size: 96 # 16 for the generator, and for each critic step
    crop_seconds: 0.4
    crops: stem # Otherwise the level alone would tell a real solo from an estimate.
    gain_db: 0.0
score:
  protocols: [museval]
trainer:
  max_steps: 100000
  val_check_interval: 1000
  check_val_every_n_epoch: null
