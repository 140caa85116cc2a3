# torchaudio's Conv-TasNet, at the size of its `conv_tasnet_base`, for a GPU. See docs/own-model.md.
model:
  class_path: Supervised
  init_args:
    sample_rate: 16000
    network:
      class_path: torchaudio.models.ConvTasNet
      init_args:
        msk_activate: relu
    steps: 200000
data:
  class_path: StemFolders
  init_args:
    batch_size: 8
    crop_seconds: 4.0
    crops: stem
trainer:
  max_steps: ${model.init_args.steps}
  gradient_clip_val: 5.0
  val_check_interval: 2000
  check_val_every_n_epoch: null
