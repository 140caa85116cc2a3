# Goes after paper.yaml, and only makes it smaller. See docs/flowavenet.md.
model:
  init_args:
    sample_rate: 4900
    n_fft: 2048
    flow:
      init_args: {n_blocks: 3, n_flows: 2, dilations: [1, 2, 4]}
    steps: 8000
    fine_tuning_steps: 6000
data:
  init_args:
    batch_size: 4
    crop_seconds: 0.07837 # 384 samples
    valid_remixes: 4
    valid_seconds: 0.28
search:
  steps: 300
trainer:
  max_steps: 38000
