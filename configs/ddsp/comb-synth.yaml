# Our variant of the DDSP separator, for two cores. See docs/ddsp.md.
model:
  class_path: CombSynth
  init_args:
    sample_rate: 16000
    n_fft: 2048
    hop_length: 512
    decoder:
      class_path: LoudnessScaledDecoder
      init_args: {hidden_size: 48, n_layers: 1, n_harmonics: 40, n_noise_bands: 33, z_size: 4}
    decoder_loss:
      class_path: MultiScaleSpectralLoss
      init_args: {n_ffts: [2048, 512], eps: 0.02}
    decoder_batch_size: 1
    encoder:
      class_path: HarmonicCombEncoder
      init_args: {n_fft: 2048, hidden_channels: 32, n_blocks: 4}
    encoder_loss:
      class_path: NoteCrossEntropyLoss
    learning_rate: 4e-3
    decay_steps: 25
data:
  class_path: StemFolders
  init_args:
    batch_size: 6
    crop_seconds: 0.768
    gain_db: 5.0
    semitones: 2.0
    valid_remixes: 6
search:
  steps: 16
  optimizer:
    class_path: AdamSearch
    init_args: {learning_rate: 0.08, momentum: 0.7}
  loss:
    class_path: GeneralizedKL
    init_args: {eps: 1e-2}
  prior_weight: 1.0
  mask_power: 1.5
trainer:
  max_steps: 1500
  val_check_interval: 500
  check_val_every_n_epoch: null
