# Our fast variant of Deep Audio Prior, which `separate --method generator-ensemble` runs.
# --print_config shows its generators, loss and schedule. See docs/dap.md.
model:
  class_path: GeneratorEnsemble
  init_args:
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
