# A baseline: 32 NMF atoms for each source. See docs/baselines.md.
model:
  class_path: NmfDictionaries
  init_args:
    sample_rate: 16000
    atoms: 32
data:
  class_path: StemFolders
  init_args:
    batch_size: 16
    crop_seconds: 0.25
trainer:
  max_steps: 600
  val_check_interval: 100
  check_val_every_n_epoch: null
