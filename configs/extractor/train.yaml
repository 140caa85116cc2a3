# Trains the weights of the extractor. See docs/model-card.md.
model:
  class_path: PromptedMasks
  init_args:
    steps: 100000  # The time limit comes first on a CPU, and the learning rate follows it.
    from_denoiser: true
data:
  class_path: PromptedClips
  init_args:
    root: data/clips
    foregrounds:
      {animals: 19, park-animals: 4, events: 15, effects: 17, noises: 3, samples: 5, speech: 7,
       phrases: 3, solos: 4, bands: 1, synthetic-call: 9, synthetic-voice: 2, synthetic-impacts: 4,
       synthetic-strokes: 2, synthetic-howl: 3, synthetic-rattle: 1, synthetic-insect: 1}
    backgrounds:
      {noises: 30, places: 13, park-places: 18, effects/thunder: 1, effects/leaves: 1, bands: 5,
       synthetic-machine: 12, synthetic-ambience: 10, synthetic-chorus: 8, synthetic-insect: 2}
    rates: [8000, 16000, 16000, 16000, 16000, 16000, 16000, 16000, 16000, 16000, 16000, 16000,
            16000, 16000, 16000, 16000, 16000, 16000, 16000, 16000, 16000, 16000, 16000, 16000,
            16000, 16000, 32000, 32000, 32000, 32000, 32000, 32000, 32000, 96000]
    batch_size: 9
    crop_seconds: 2.54  # 128 frames
    valid_remixes: 48
    valid_seconds: 5.0
trainer:
  max_steps: ${model.init_args.steps}
  max_time: 00:01:40:00
  precision: bf16-mixed
  gradient_clip_val: 2.0
  val_check_interval: 1000
  check_val_every_n_epoch: null
