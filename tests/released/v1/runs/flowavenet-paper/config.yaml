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
  gradient_clip_val: 30.0
  gradient_clip_algorithm: value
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
  default_root_dir: HERE/runs/flowavenet-paper
  enable_autolog_hparams: true
  model_registry: null
model:
  class_path: lightning_sep.methods.flowavenet.FloWaveNet
  init_args:
    sources:
    - high
    - low
    sample_rate: 8000
    window: 1024
    couplings: wavenet
    blocks: 3
    flows: 1
    hidden: 2
    dilations:
    - 1
    filter_window: 2048
    noises:
    - 0.01
    - 0.1
    conditioning: copies
    noise_emphasis: 0.0
    steps: 1
    steps_a_copy: 20000
    learning_rate: 0.0001
    decay: stepwise
data:
  class_path: lightning_sep.data.StemFolders
  init_args:
    root: HERE/data
    sources: null
    groups: null
    batch_size: 2
    crop_seconds: 0.3
    gain_db: 1.0
    semitones: 0.0
    valid_remixes: 1
    valid_seconds: 0.3
    mixture_share: 0.5
    mixtures: null
    num_workers: 0
    cache_dir: null
search:
  steps: 4
  optimizer:
    class_path: lightning_sep.search.LangevinSearch
    init_args:
      highest: 0.1
      lowest: 0.001
      levels: 5
      step_size: 0.3
      mixing: gaussian
      temperature: 1.0
      samples: 2
      starts: 1
      resample_from: 0.05
      swaps: 0
      guided_steps: 0
      guided_from: 0.1
  fit: null
  prior_weight: 0.0
  prior_term: latent
  match_level: true
  mask_power: 1.0
  chunk_seconds: 3.0
  rest_prior_weight: 40.0
score:
  protocols: []
dashboard:
  seconds: 10.0
  every_seconds: 120.0
checkpoint:
  every_seconds: 60.0
priors: []
