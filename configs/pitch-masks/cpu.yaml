# DDSP's pitch as an input to the masks, for similar sounds. See docs/learning.md.
model:
  class_path: PitchMasks
  init_args:
    sample_rate: 16000
    n_fft: 4096
    steps: 6000
data:
  class_path: StemFolders
  init_args:
    batch_size: 4
    crop_seconds: 4.03
    gain_db: 4.0
    semitones: 2.49
    in_tune: true
    pause_share: 0.1
    valid_remixes: 16
trainer:
  max_steps: ${model.init_args.steps}
  gradient_clip_val: 2.0
  val_check_interval: 500
  check_val_every_n_epoch: null
