# The DDSP separator as published, on DSD100, for a GPU. This trains both stages side by side:
# decoders.yaml and reader.yaml train one each. See docs/ddsp.md.
model:
  class_path: DDSP
  init_args:
    sample_rate: 16000
    hop: 64
    hidden: 512
    depth: 3
    harmonics: 60
    noise_bands: 65
    learning_rate: 3e-4
    decay_steps: 10000
    reader: {front_end: filters, classify: false, filters: 128, bottleneck: 256, hidden: 512, blocks: 8}
data:
  class_path: DSD100
  init_args:
    root: data/dsd100
    sources: [vocals, bass, drums]
    batch_size: 32
    crop_seconds: 4.0
    gain_db: 0.0
    num_workers: 2
search:
  steps: 0 # The paper plays the reader's answer as it is.
trainer:
  max_steps: 14000
  gradient_clip_val: 3.0
  val_check_interval: 1000
  check_val_every_n_epoch: null
