# Trains the shipped weights of the default separator further: on unequal levels, on up to four
# sounds, and on places in which sounds come and go. No shipped weights come from it.
seed_everything: 2
model:
  class_path: ComponentGrouping
  init_args:
    pretrained: true
    steps: 100000  # The time limit comes first on a CPU, and the learning rate follows it.
    learning_rate: 0.002
    decay_share: 1.0
    split_share: 0.5
data:
  class_path: lightning_sep.data.scenes.ClipScenes
  init_args:
    root: data/clips
    kinds:
      {animals: 11, park-animals: 2, effects: 14, events: 12, noises: 10, places: 2, park-places: 3,
       samples: 4, speech: 5, phrases: 3, solos: 3, bands: 3, synthetic-call: 4, synthetic-voice: 4,
       synthetic-howl: 2, synthetic-insect: 2, synthetic-rattle: 2, synthetic-impacts: 5,
       synthetic-strokes: 3, synthetic-machine: 3, synthetic-ambience: 3}
    places:
      {noises: 35, places: 15, park-places: 25, synthetic-ambience: 14, synthetic-machine: 7,
       synthetic-chorus: 4}
    place_share: 0.45
    counts: [0, 55, 39, 6]
    rates: [8000, 11025, 16000, 16000, 16000, 16000, 16000, 16000, 16000, 16000, 16000, 16000, 16000,
            16000, 16000, 16000, 22050, 22050, 22050, 22050, 22050, 32000, 32000, 96000]
    stereo_share: 0.06
    quiet_share: 0.35
    batch_size: 4
    crop_seconds: 3.5
    semitones: 10.0
trainer:
  max_steps: ${model.init_args.steps}
  max_time: 00:00:50:00
  gradient_clip_val: 2.0
  limit_val_batches: 0
