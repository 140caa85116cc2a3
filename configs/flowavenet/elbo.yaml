# The thesis's posterior, by the ELBO alone, for a GPU. The thesis gives it no sizes, so it has those
# of a prior's WaveNet. Give it paper.yaml's priors, as --model.priors RUN/checkpoints/last.ckpt.
model:
  class_path: FlowPosterior
  init_args:
    encoder:
      class_path: WaveNetEncoder
      init_args:
        hidden_channels: 32
        dilations: [1, 2, 4, 8, 16, 32, 64, 128, 256, 512]
    sigma: 0.032
    learning_rate: 1e-3
data:
  class_path: Oscillators
  init_args:
    batch_size: 5
    crop_seconds: 1.11456 # 16,384 samples
    valid_remixes: 24
    valid_seconds: 0.5
trainer:
  max_steps: 150000
  gradient_clip_val: 30.0
  gradient_clip_algorithm: value
  val_check_interval: 5000
  check_val_every_n_epoch: null
