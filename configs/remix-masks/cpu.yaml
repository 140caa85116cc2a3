# A baseline: a small mask network, trained on random remixes. See docs/instglow.md.
model:
  class_path: RemixMasks
  init_args:
    sample_rate: 16000
    hidden: 128
data:
  class_path: StemFolders
  init_args:
    batch_size: 8
    crop_seconds: 1.0
    semitones: 1.0
trainer:
  max_steps: 2000
  gradient_clip_val: 1.0
  val_check_interval: 250
  check_val_every_n_epoch: null
