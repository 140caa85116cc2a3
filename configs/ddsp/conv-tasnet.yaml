# The report's first alternative to Mini-Conv-TasNet. Goes after paper.yaml or comb-synth.yaml.
model:
  class_path: SmallConvTasNet
  init_args:
    hidden_channels: 128
    learning_rate: 2e-3
