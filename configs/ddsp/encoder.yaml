# Only the f0 and loudness encoder. Goes after paper.yaml.
model:
  class_path: MiniConvTasNet
  init_args:
    learning_rate: 1e-3
