# torchaudio's Hybrid Demucs, at the size of its `hdemucs_high`, for a GPU. See docs/own-model.md.
model:
  class_path: Supervised
  init_args:
    sample_rate: 44100
    channels: 2
    network:
      class_path: torchaudio.models.HDemucs
      init_args:
        sources: []  # It is given the model's.
        audio_channels: ${model.init_args.channels}
    loss: WaveformL1
    learning_rate: 0.0003
    steps: 200000
    chunk_seconds: 8.0
    min_seconds: 10.0  # It always gets the length of its crops, which `export` needs.
data:
  class_path: StemFolders
  init_args:
    batch_size: 4
    crop_seconds: 10.0
    crops: stem
trainer:
  max_steps: ${model.init_args.steps}
  val_check_interval: 2000
  check_val_every_n_epoch: null
