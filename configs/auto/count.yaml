# Trains the weights of `--sources auto`, on one core. See docs/model-card.md.
seed_everything: 1
model:
  class_path: SourceCounting
  init_args:
    steps: 2600
data:
  class_path: ClipRemixes
  init_args:
    root: data/clips
    kinds:
      {animals: 9, effects: 13, events: 15, noises: 13, places: 4, samples: 4, speech: 8,
       phrases: 4, solos: 3, bands: 1, synthetic-call: 5, synthetic-voice: 5,
       synthetic-impacts: 5, synthetic-strokes: 3, synthetic-machine: 3, synthetic-ambience: 3}
    counts: [31, 48, 15, 3, 1, 0.5, 0.5, 0.5]
    rates: [8000, 11025, 16000, 16000, 16000, 16000, 16000, 22050, 32000]
    stereo_share: 0.08
    quiet_share: 0.6
    quiet_db: 20.0
    batch_size: 4
    crop_seconds: 3.5
    semitones: 10.0
trainer:
  max_steps: ${model.init_args.steps}
  gradient_clip_val: 2.0
  limit_val_batches: 0
