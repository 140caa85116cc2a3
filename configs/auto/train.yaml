# Trains the weights of the default separator, on one core. See docs/model-card.md.
model:
  class_path: ComponentGrouping
  init_args:
    steps: 5000
data:
  class_path: ClipRemixes
  init_args:
    root: data/clips
    kinds:
      {animals: 9, effects: 13, events: 13, noises: 13, places: 4, samples: 4, speech: 6,
       phrases: 4, solos: 3, bands: 5, synthetic-call: 5, synthetic-voice: 5,
       synthetic-impacts: 5, synthetic-strokes: 3, synthetic-machine: 3, synthetic-ambience: 3}
    counts: [13, 64, 13, 6, 1, 1, 1, 1]
    rates: [8000, 11025, 11025, 16000, 16000, 16000, 16000, 16000, 16000, 22050, 22050, 32000, 32000, 96000]
    stereo_share: 0.1
    batch_size: 4
    crop_seconds: 3.5
    semitones: 10.0
    valid_remixes: 48
    valid_seconds: 5.0
trainer:
  max_steps: ${model.init_args.steps}
  gradient_clip_val: 2.0
  val_check_interval: 1000
  check_val_every_n_epoch: null
