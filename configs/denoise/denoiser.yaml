# Trains the weights of `denoise`, on one core. See docs/model-card.md.
model:
  class_path: DenoisingMasks
  init_args:
    steps: 11500
data:
  class_path: NoisyClips
  init_args:
    root: data/clips
    speech: {speech: 1}
    events:
      {animals: 30, park-animals: 5, events: 15, effects: 11, samples: 2, phrases: 3, solos: 5,
       synthetic-call: 14, synthetic-voice: 2, synthetic-impacts: 4, synthetic-strokes: 2,
       synthetic-howl: 4, synthetic-rattle: 3}
    callers:
      {animals: 42, park-animals: 10, noises/cicada: 3, synthetic-call: 12, synthetic-insect: 11,
       synthetic-howl: 9, synthetic-rattle: 13}
    music: {bands: 45, solos: 12, phrases: 12, samples: 16, synthetic-voice: 15}
    backgrounds:
      {noises: 30, places: 12, park-places: 24, effects/thunder: 2, effects/explosion_distant: 1,
       effects/leaves: 1, synthetic-machine: 16, synthetic-ambience: 14}
    rates: [8000, 16000, 16000, 16000, 16000, 16000, 16000, 16000, 16000, 16000, 16000, 16000,
            16000, 16000, 16000, 16000, 16000, 16000, 32000, 32000, 32000, 32000, 32000, 96000]
    batch_size: 6
    crop_seconds: 2.54  # 128 frames
    valid_remixes: 48
    valid_seconds: 5.0
trainer:
  max_steps: ${model.init_args.steps}
  gradient_clip_val: 2.0
  val_check_interval: 1000
  check_val_every_n_epoch: null
