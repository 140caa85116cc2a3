# Use after train.yaml. Trains the shipped extractor further, while the learning rate falls to 0.
seed_everything: 1
model:
  init_args:
    pretrained: true
    learning_rate: 0.002
    decay_share: 1.0
trainer:
  max_time: 00:00:50:00
  precision: 32-true
