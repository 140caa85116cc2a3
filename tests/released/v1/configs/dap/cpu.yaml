# Deep Audio Prior in seconds. This is what `separate --method dap` runs. See docs/dap.md.
model:
  class_path: DeepAudioPrior
  init_args:
    steps: 40
    start: vote
    runs: 8
    learning_rate: 1e-3
    continuity: 0.04
    dynamic_from: 4
    dynamic_until: 8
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
