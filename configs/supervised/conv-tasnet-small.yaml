# Goes after conv-tasnet.yaml, and makes it small enough for one core.
model:
  init_args:
    network:
      init_args:
        enc_kernel_size: 128
        enc_num_feats: 256
        msk_num_feats: 64
        msk_num_hidden_feats: 128
        msk_num_layers: 6
        msk_num_stacks: 1
    learning_rate: 0.003
    steps: 4500
data:
  init_args:
    batch_size: 4
    crop_seconds: 1.0
    crops: solo
    gain_db: 4.0
    semitones: 2.0
    valid_remixes: 16
trainer:
  val_check_interval: 500
