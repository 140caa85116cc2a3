# Open-Unmix, at the size of `umxhq`, for a GPU. It needs the extra `open-unmix`. See docs/own-model.md.
model:
  class_path: Supervised
  init_args:
    sample_rate: 44100
    channels: 2
    network:
      class_path: lightning_sep.baselines.open_unmix.OpenUnmix
      init_args:
        sources: []  # It is given the model's.
        sample_rate: ${model.init_args.sample_rate}
        channels: ${model.init_args.channels}
    loss: MagnitudeMSE
    steps: 200000
    chunk_seconds: 30.0
data:
  class_path: StemFolders
  init_args:
    batch_size: 16
    crop_seconds: 6.0
    crops: stem
trainer:
  max_steps: ${model.init_args.steps}
  val_check_interval: 2000
  check_val_every_n_epoch: null
