seed_everything: 0
trainer:
  accelerator: cpu
  strategy: auto
  devices: auto
  num_nodes: 1
  precision: null
  logger: null
  callbacks: null
  fast_dev_run: false
  max_epochs: null
  min_epochs: null
  max_steps: 2
  min_steps: null
  max_time: null
  limit_train_batches: null
  limit_val_batches: null
  limit_test_batches: null
  limit_predict_batches: null
  overfit_batches: 0.0
  val_check_interval: 2
  check_val_every_n_epoch: 1
  num_sanity_val_steps: 0
  log_every_n_steps: 10
  enable_checkpointing: null
  enable_progress_bar: false
  enable_model_summary: false
  accumulate_grad_batches: 1
  gradient_clip_val: null
  gradient_clip_algorithm: null
  deterministic: null
  benchmark: null
  inference_mode: true
  use_distributed_sampler: true
  profiler: null
  detect_anomaly: false
  barebones: false
  plugins: null
  sync_batchnorm: false
  reload_dataloaders_every_n_epochs: 0
  default_root_dir: HERE/runs/dap-cpu
  enable_autolog_hparams: true
  model_registry: null
model:
  class_path: lightning_sep.methods.dap.DeepAudioPrior
  init_args:
    n_sources: 2
    steps: 6
    start: vote
    runs: 2
    grain:
    - 1
    - 1
    learning_rate: 0.001
    noise_learning_rate: 0.1
    mask_learning_rate: 0.03
    continuity: 0.04
    dynamic_from: 4
    dynamic_until: 8
    exclusion: 0.0
    binary: 0.0
    temporal_noise: true
    dynamic_noise: true
    abrupt_change: true
    masks_1d: true
    non_zero_loss: true
data:
  class_path: lightning_sep.data.StemFolders
  init_args:
    root: HERE/data
    sources: null
    groups: null
    batch_size: 2
    crop_seconds: 0.3
    gain_db: 6.0
    semitones: 0.0
    valid_remixes: 1
    valid_seconds: 0.3
    mixture_share: 0.5
    mixtures: null
    num_workers: 0
    cache_dir: null
search:
  steps: 150
  optimizer: null
  fit: null
  prior_weight: 0.0
  prior_term: latent
  match_level: false
  mask_power: 1.0
  chunk_seconds: 12.0
  rest_prior_weight: 40.0
score:
  protocols: []
dashboard:
  seconds: 10.0
  every_seconds: 120.0
checkpoint:
  every_seconds: 60.0
priors: []
