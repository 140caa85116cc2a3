# The thesis's MUSDB18 model. Goes after paper.yaml.
model:
  init_args:
    flow:
      init_args: {n_blocks: 8, hidden_channels: 48}
data:
  class_path: MUSDB18
  init_args:
    root: data/musdb18
    sources: [drums, bass, other, vocals]
    batch_size: 2
