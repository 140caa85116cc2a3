# Our variant of the waveform priors, for two cores, on the toy oscillators. See docs/flowavenet.md.
model:
  class_path: SpectralFlow
  init_args:
    n_fft: 4096
    flow:
      class_path: AdaptiveFilterFlow
      init_args: {n_blocks: 3, hidden_channels: 24, dilations: [1, 3], n_fft: 2048}
    sigmas: [0.01, 0.6]
    sigma_weighting: 0.7
    steps: 9000
    learning_rate: 0.01
data:
  class_path: Oscillators
  init_args:
    batch_size: 4
    crop_seconds: 0.27864 # 4,096 samples
    valid_remixes: 4
    valid_seconds: 0.28
search:
  steps: 60
  optimizer:
    class_path: MultiStartLangevin
    init_args:
      sigma_max: 0.5
      sigma_min: 0.015
      step_size: 0.5 # Chains diverge at 0.7.
      temperature: 0.4
      starts: 12
      swaps: 9
      samples: 2
      resample_sigma: 0.03
      guided_steps: 20 # Used when a posterior's checkpoint is given too.
      guided_sigma: 0.15
  match_level: true
  mask_power: 2.0
  chunk_seconds: 1.0
trainer:
  max_steps: ${model.init_args.steps}
  gradient_clip_val: 2.0
  val_check_interval: ${model.init_args.steps}
  check_val_every_n_epoch: null
