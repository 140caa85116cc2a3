# Our variant of InstGlow, for two cores. See docs/instglow.md.
model:
  class_path: NicePrior
  init_args:
    sample_rate: 16000
    n_fft: 1024
    hop_length: 256
    magnitude_power: 0.5
    noise_std: 0.2
    flow:
      class_path: Nice
      init_args:
        n_blocks: 4
        hidden_channels: 64
        dilations: [1, 2, 4]
        kernel_size: 3
        dropout: 0.0
        weight_norm: false
        affine: false
    learning_rate: 2e-3
    warmup: 20
    decay_steps: 500
data:
  class_path: StemFolders
  init_args:
    batch_size: 8
    crop_seconds: 0.6
    gain_db: 3.0
    semitones: 0.5
    valid_remixes: 8
    valid_seconds: 3.0
search:
  steps: 48
  optimizer:
    class_path: AdamSearch
    init_args: {learning_rate: 0.1, momentum: 0.7}
  loss:
    class_path: GeneralizedKL
    init_args: {eps: 1e-3}
  prior_weight: 6.0
  match_level: true
  mask_power: 1.5
trainer:
  max_steps: 750
  # Small batches stay in the processor's cache, and ranks exchange gradients only once per step.
  accumulate_grad_batches: 4
  val_check_interval: 500 # batches
  check_val_every_n_epoch: null
