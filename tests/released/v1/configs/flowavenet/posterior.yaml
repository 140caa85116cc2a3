# The variational posterior. Give it trained priors, as --model.priors RUN/checkpoints/last.ckpt.
model:
  class_path: FlowPosterior
  init_args:
    frame: 16
    hidden: 16
    dilations: [1, 3]
    sorter_window: 2048
    noises: [0.1, 0.05]
    steps: 2200
    lesson_steps: 800
    learning_rate: 0.005
data:
  class_path: Oscillators
  init_args:
    batch_size: 4
    crop_seconds: 0.27864
    valid_remixes: 24
    valid_seconds: 0.28
trainer:
  max_steps: ${model.init_args.steps}
  gradient_clip_val: 1.0
  val_check_interval: 500
  check_val_every_n_epoch: null
