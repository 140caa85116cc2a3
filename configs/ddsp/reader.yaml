# The released name of encoder.yaml.
model:
  class_path: MiniConvTasNet
  init_args:
    learning_rate: 1e-3
