# Trains the weights from which `learn` begins, on one core. See docs/model-card.md.
model:
  class_path: ForegroundMasks
  init_args:
    steps: 5000
data:
  class_path: ClipRemixes
  init_args:
    root: data/clips
    kinds:
      {speech: 32, animals: 22, events: 10, effects: 3, phrases: 3, solos: 2, synthetic-call: 18,
       synthetic-voice: 8, synthetic-impacts: 2}
    backgrounds: {noises: 45, places: 20, synthetic-machine: 15, synthetic-ambience: 20}
    counts: [9, 1]
    rates: [8000, 16000, 16000, 16000, 16000, 16000, 22050, 22050, 32000, 32000, 32000, 96000]
    batch_size: 4
    crop_seconds: 3.0
    semitones: 8.0
    valid_remixes: 48
    valid_seconds: 5.0
trainer:
  max_steps: ${model.init_args.steps}
  gradient_clip_val: 2.0
  val_check_interval: 1000
  check_val_every_n_epoch: null
