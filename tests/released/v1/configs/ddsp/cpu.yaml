# DDSP decoders and their reader, in one fit, for two cores. See docs/ddsp.md.
model:
  class_path: DDSP
  init_args:
    sample_rate: 16000
    window: 2048
    hop: 512
    hidden: 48
    depth: 1
    harmonics: 40
    noise_bands: 33
    timbre: 4
    follow_loudness: true
    loss_windows: [2048, 512]
    loss_floor: 0.02
    decoder_examples: 1
    reader: {front_end: harmonics, window: 2048, classify: true, hidden: 32, blocks: 4}
    learning_rate: 4e-3
    decay_steps: 25
data:
  class_path: StemFolders
  init_args:
    batch_size: 6
    crop_seconds: 0.768
    gain_db: 5.0
    semitones: 2.0
    valid_remixes: 6
search:
  steps: 16
  optimizer:
    class_path: AdamSearch
    init_args: {learning_rate: 0.08, momentum: 0.7}
  fit:
    class_path: KlFit
    init_args: {floor: 1e-2}
  prior_weight: 1.0
  mask_power: 1.5
trainer:
  max_steps: 1500
  val_check_interval: 500
  check_val_every_n_epoch: null
