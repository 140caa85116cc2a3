# The thesis's toy model, for a GPU, with BASIS's sampler. See docs/flowavenet.md.
model:
  class_path: FloWaveNet
  init_args:
    n_fft: 4096 # of the masks
    flow: # table 1
      class_path: WaveNetFlow
      init_args:
        n_blocks: 4
        n_flows: 6
        hidden_channels: 32
        dilations: [1, 2, 4, 8, 16, 32, 64, 128, 256, 512]
    # A wave peaks near 0.1 here, so these stand for the thesis's 0, and its 0.01 to 1.
    sigmas: [1e-4, 0.001, 0.0032, 0.01, 0.032, 0.1]
    steps: 150000
    fine_tuning_steps: 20000
    learning_rate: 1e-4
data:
  class_path: Oscillators
  init_args:
    batch_size: 5
    crop_seconds: 1.11456 # 16,384 samples
    gain_db: 1.0
    valid_seconds: 1.0
search:
  steps: 1000
  optimizer:
    class_path: AnnealedLangevin
    init_args: {sigma_max: 0.1, sigma_min: 0.001, levels: 5, step_size: 0.3, samples: 1}
  match_level: true
  mask_power: 2.0
  chunk_seconds: 3.0
trainer:
  max_steps: 250000
  gradient_clip_val: 30.0
  gradient_clip_algorithm: value
  val_check_interval: ${trainer.max_steps} # The sampler needs every stage.
  check_val_every_n_epoch: null
