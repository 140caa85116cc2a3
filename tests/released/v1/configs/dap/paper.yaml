# Deep Audio Prior as published: hours a mixture on a CPU. See docs/dap.md.
model:
  class_path: PublishedDeepAudioPrior
  init_args:
    sample_rate: 11000
    window: 1022
    hop: 172
    widths: [16, 32, 64]
    steps: 5000
    learning_rate: 3e-4
    dynamic_from: 2000
    dynamic_until: 4000
    binary_from: 4500
    # The paper's five ablations.
    temporal_noise: true
    dynamic_noise: true
    abrupt_change: true
    masks_1d: true
    non_zero_loss: true
data:
  class_path: StemFolders
