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
  check_val_every_n_epoch: null
  num_sanity_val_steps: 0
  log_every_n_steps: null
  enable_checkpointing: null
  enable_progress_bar: false
  enable_model_summary: false
  accumulate_grad_batches: 1
  gradient_clip_val: 1.0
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
  default_root_dir: HERE/runs/remix-masks
  enable_autolog_hparams: true
  model_registry: null
model:
  class_path: lightning_sep.methods.baselines.remix.RemixMasks
  init_args:
    sources:
    - high
    - low
    sample_rate: 16000
    window: 64
    hop: 32
    channels: 2
    hidden: 2
    learning_rate: 0.004
    steps: 5000
data:
  class_path: lightning_sep.data.StemFolders
  init_args:
    root: HERE/data
    sources: null
    groups: null
    batch_size: 2
    crop_seconds: 0.3
    gain_db: 4.0
    semitones: 2.0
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
