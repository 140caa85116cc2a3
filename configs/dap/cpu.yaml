# Deep Audio Prior in seconds. This is what `separate --method dap` runs. See docs/dap.md.
model:
  class_path: DeepAudioPrior
  init_args:
    sample_rate: 11000
    window: 1024
    hop: 256
    steps: 120
    grains: [[1, 4], [8, 1], [2, 2]]
    continuity: [[0.0, 0.8], [0.25, 0.0], [0.1, 0.3]]
    dynamic_from: 20
    dynamic_until: 40
    # The paper's five ablations.
    temporal_noise: true
    dynamic_noise: true
    abrupt_change: true
    masks_1d: true
    non_zero_loss: true
data:
  class_path: StemFolders
trainer:
  log_every_n_steps: 10
