# Goes after elbo.yaml, and only makes it smaller. Give it small.yaml's priors.
model:
  init_args:
    encoder:
      init_args: {hidden_channels: 16, dilations: [1, 2, 4, 8, 16, 32, 64]}
data:
  init_args:
    batch_size: 4
    crop_seconds: 0.07837 # 384 samples
trainer:
  max_steps: 3000
  val_check_interval: 500
