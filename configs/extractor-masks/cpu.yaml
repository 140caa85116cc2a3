# Fine-tunes the shipped extractor, for sounds that have few examples. See docs/learning.md.
model:
  class_path: ExtractorMasks
  init_args:
    sample_rate: 16000
    steps: 300
data:
  class_path: StemFolders
  init_args:
    batch_size: 3
    crop_seconds: 2.54  # 128 frames
    gain_db: 4.0
    semitones: 3.0
    equalizer_db: 6.0
    reverb_share: 0.3
    pause_share: 0.15
    valid_remixes: 8
trainer:
  max_steps: ${model.init_args.steps}
  gradient_clip_val: 2.0
  val_check_interval: 300
  check_val_every_n_epoch: null
