# InstGlow as published, for a GPU. Add musdb18.yaml or slakh2100.yaml. See docs/instglow.md.
model:
  class_path: InstGlow
  init_args:
    sample_rate: 22050
    n_fft: 1024
    hop_length: 256
    flow:
      class_path: Glow
      init_args:
        n_blocks: 12
        hidden_channels: 128
        dilations: [1, 1, 1, 1]
        kernel_size: 5
        dropout: 0.05
    learning_rate: 1e-4
    decay_steps: 80000
data:
  class_path: StemFolders
  init_args:
    batch_size: 32
    crop_seconds: 5.0
    gain_db: 0.0
search:
  steps: 150
  optimizer:
    class_path: AdamSearch
    init_args: {learning_rate: 0.01}
  loss:
    class_path: GeneralizedKL
  prior_weight: 0.0 # MLE. The authors' MAP is 0.001.
  prior_term: source # log p(s_i), as in equation 6
  chunk_seconds: 60.0
score:
  protocols: [instglow, museval]
trainer:
  max_steps: 140000 # the paper's 1,000 passes over the six hours of MUSDB18's training split
  gradient_clip_val: 4.0
  val_check_interval: 4000
  check_val_every_n_epoch: null
