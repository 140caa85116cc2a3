# Diffusion priors, for under an hour on one core. See docs/diffusion.md.
model:
  class_path: DiffusionPriors
  init_args:
    sample_rate: 16000
    n_fft: 2048
    hop_length: 512
    steps: 5000
data:
  class_path: StemFolders
  init_args:
    batch_size: 8
    crop_seconds: 1.5
    crops: stem # A prior has to know its source's rests.
    gain_db: 4.0
    semitones: 2.0
    equalizer_db: 4.0
    valid_remixes: 4
    valid_seconds: 3.0
search:
  steps: 64
  optimizer:
    class_path: AnnealedGibbs
    init_args: {sigma_max: 1.8, sigma_min: 0.8, samples: 2, mixing_std: 10.0}
  match_level: true
  mask_power: 2.0
trainer:
  max_steps: ${model.init_args.steps}
  val_check_interval: ${model.init_args.steps}
  check_val_every_n_epoch: null
