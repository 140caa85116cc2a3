# Use after fine-tune.yaml. Trains the shipped extractor on stranger and fainter sounds.
seed_everything: 2
model:
  init_args:
    learning_rate: 0.0015
data:
  init_args:
    effect_share: 0.3
    snr_db: -6.0
trainer:
  max_time: 00:01:10:00
  val_check_interval: 500
