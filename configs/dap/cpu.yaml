# Deep Audio Prior in seconds. This is what `separate --method dap` runs. See docs/dap.md.
model:
  class_path: DeepAudioPrior
  init_args:
    sample_rate: 11000
    window: 1024
    hop: 256
    steps: 120
    starts:
      - favour: 0.15
        kinds: # a steady source, a sudden one, and any more between the two
          - {bins: 1, frames: 4, smooth_in_frequency: 0.0, smooth_in_time: 0.9}
          - {bins: 8, frames: 1, smooth_in_frequency: 0.3, smooth_in_time: 0.0}
          - {bins: 2, frames: 2, smooth_in_frequency: 0.1, smooth_in_time: 0.3}
      - favour: 0.0
        kinds: # sources that each keep one spectrum
          - {bins: 1, frames: null, smooth_in_frequency: 0.0, smooth_in_time: 0.0}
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
