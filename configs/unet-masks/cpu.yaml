# A U-Net on three resolutions, from the shipped `ForegroundNetwork`. See docs/learning.md.
model:
  class_path: UNetMasks
  init_args:
    sample_rate: 16000
    n_fft: 4096
    steps: 8000
data:
  class_path: StemFolders
  init_args:
    batch_size: 4
    crop_seconds: 4.03
    gain_db: 4.0
    semitones: 2.0
    in_tune: false
    pause_share: 0.1
    valid_remixes: 16
trainer:
  max_steps: ${model.init_args.steps}
  gradient_clip_val: 2.0
  val_check_interval: 500
  check_val_every_n_epoch: null
