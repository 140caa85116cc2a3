# Trains the U-Net of the shipped default separator further, on one core. See docs/model-card.md.
seed_everything: 3
model:
  class_path: MaskRefinement
  init_args:
    steps: 100000  # The time limit comes first on a CPU, and the learning rate follows it.
data:
  class_path: ClipRemixes
  init_args:
    root: data/clips
    kinds:
      {animals: 10, park-animals: 2, effects: 16, events: 14, noises: 14, places: 4, park-places: 2,
       samples: 4, speech: 5, phrases: 3, solos: 3, bands: 3, synthetic-call: 3, synthetic-voice: 3,
       synthetic-impacts: 4, synthetic-strokes: 2, synthetic-machine: 2, synthetic-ambience: 2,
       synthetic-howl: 1, synthetic-rattle: 1, synthetic-insect: 1}
    counts: [0, 84, 14, 2]
    rates: [8000, 11025, 11025, 11025, 16000, 16000, 16000, 16000, 16000, 16000, 16000, 16000, 16000,
            16000, 22050, 22050, 22050, 32000, 32000, 96000]
    stereo_share: 0.1
    quiet_share: 0.2
    quiet_db: 10.0
    batch_size: 4
    crop_seconds: 3.2
    semitones: 10.0
trainer:
  max_steps: ${model.init_args.steps}
  max_time: 00:01:30:00
  gradient_clip_val: 2.0
  limit_val_batches: 0
