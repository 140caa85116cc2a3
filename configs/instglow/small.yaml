# Goes after paper.yaml, and only makes it smaller. See docs/instglow.md.
model:
  init_args:
    sample_rate: 16000
    flow:
      init_args: {n_blocks: 4, hidden_channels: 64, dilations: [1, 1]}
data:
  init_args:
    batch_size: 4
    crop_seconds: 1.0
    valid_remixes: 8
    valid_seconds: 2.0
trainer:
  max_steps: 28000
  val_check_interval: 4000
