# Goes after train.yaml, with --init_from its result: more single sounds, and more quiet ones.
seed_everything: 1
model:
  init_args:
    steps: 3000
    learning_rate: 0.0025
    decay_share: 0.9
    count_weight: 0.5
data:
  init_args:
    counts: [28, 54, 13, 3, 0.5, 0.5, 0.5, 0.5]
    quiet_share: 0.5
