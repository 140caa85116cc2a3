# Our variant of the posterior. Give it the priors that spectral-flow.yaml trained, as
# --model.priors RUN/checkpoints/last.ckpt.
model:
  class_path: DistilledPosterior
  init_args:
    encoder:
      class_path: FramedEncoder
      init_args: {frame_length: 16, hidden_channels: 16, dilations: [1, 3], n_fft: 2048}
    sigma_range: [0.1, 0.05]
    steps: 2200
    distillation_steps: 800
    learning_rate: 0.005
data:
  class_path: Oscillators
  init_args:
    batch_size: 4
    crop_seconds: 0.27864
    valid_remixes: 24
    valid_seconds: 0.28
trainer:
  max_steps: ${model.init_args.steps}
  gradient_clip_val: 1.0
  val_check_interval: 500
  check_val_every_n_epoch: null
