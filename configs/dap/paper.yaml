# Deep Audio Prior as published: hours per mixture on a CPU. See docs/dap.md.
model:
  class_path: DAP
  init_args:
    sample_rate: 11000
    n_fft: 1022
    hop_length: 172
    network:
      class_path: UNet
      init_args: {widths: [16, 32, 64], kernel_size: 5, skip_channels: 4}
    loss:
      class_path: TotalLoss
      init_args: {continuity: 1.0, exclusion: 1.0, non_zero: 1.0, binary: 0.01, binary_from: 4500}
    steps: 5000
    learning_rate: 3e-4
    dynamic_from: 2000
    dynamic_until: 4000
    # The paper's five ablations.
    temporal_noise: true
    dynamic_noise: true
    abrupt_change: true
    masks_1d: true
    non_zero_loss: true
data:
  class_path: StemFolders
