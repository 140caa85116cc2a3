# InstGlow as published, for a GPU. Add musdb18.yaml or slakh2100.yaml. See docs/instglow.md.
model:
  class_path: InstGlow
  init_args:
    sample_rate: 22050
    window: 1024
    hop: 256
    power: 1.0
    noise: 2e-4
    blocks: 12
    hidden: 128
    dilations: [1, 1, 1, 1]
    kernel: 5
    dropout: 0.05
    mix_channels: true
    weight_norm: true
    learning_rate: 1e-4
    decay_steps: 80000
data:
  class_path: StemFolders
  init_args:
    batch_size: 32
    crop_seconds: 5.0
    gain_db: 0.0
    num_workers: 2
search:
  steps: 150
  optimizer:
    class_path: AdamSearch
    init_args: {learning_rate: 0.01}
  fit: KlFit
  prior_weight: 0.0 # MLE. The paper's MAP is 1.0.
  chunk_seconds: 60.0
score:
  protocols: [instglow, museval]
trainer:
  max_steps: 140000 # the paper's 1,000 passes over the six hours of MUSDB18's training split
  gradient_clip_val: 4.0
  val_check_interval: 2000
  check_val_every_n_epoch: null
