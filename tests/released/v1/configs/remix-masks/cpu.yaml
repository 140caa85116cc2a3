# A small mask network, trained on random remixes. See docs/baselines.md.
model:
  class_path: RemixMasks
  init_args:
    sample_rate: 16000
    channels: 16
    hidden: 48
    steps: 5000
data:
  class_path: StemFolders
  init_args:
    batch_size: 4
    crop_seconds: 0.75
    gain_db: 4.0
    semitones: 2.0
    valid_remixes: 16
trainer:
  max_steps: ${model.init_args.steps}
  gradient_clip_val: 1.0
  val_check_interval: 250
  check_val_every_n_epoch: null
