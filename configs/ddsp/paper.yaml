# The DDSP separator as published, on DSD100, for a GPU. This trains both stages side by side:
# decoders.yaml and encoder.yaml train one each. See docs/ddsp.md.
model:
  class_path: DDSP
  init_args:
    sample_rate: 16000
    hop_length: 64
    harmonic_spread: 0.02 # of the masks
    decoder:
      class_path: Decoder
      init_args: {hidden_size: 512, n_layers: 3, n_harmonics: 60, n_noise_bands: 65}
    learning_rate: 3e-4
    decay_steps: 10000
    encoder: # Mini-Conv-TasNet
      class_path: TCNEncoder
      init_args: {n_filters: 128, bottleneck_channels: 256, hidden_channels: 512, n_blocks: 8}
    encoder_loss:
      class_path: WeightedL1Loss
      init_args: {alpha: 0.1}
    encoder_learning_rate: 1e-3
    epoch_steps: 340 # three hours of audio, in 4 s excerpts with a hop of 1 s
data:
  class_path: DSD100Artist # James May, with "On The Line" for testing
  init_args:
    root: data/dsd100
    sources: [vocals, bass, drums]
    batch_size: 32
    crop_seconds: 4.0
    crops: aligned # Mini-Conv-TasNet learns from true mixtures.
    gain_db: 0.0
search:
  steps: 0 # The report synthesises directly from the encoder's output.
trainer:
  max_steps: 14000
  gradient_clip_val: 3.0
  val_check_interval: 1000
  check_val_every_n_epoch: null
