# Use after train.yaml, with --init_from its result. Adds distant birds and insects as backgrounds.
seed_everything: 1
model:
  init_args:
    steps: 2500
    learning_rate: 0.0025
    decay_share: 0.9
data:
  init_args:
    backgrounds:
      {noises: 38, places: 16, synthetic-machine: 12, synthetic-ambience: 16, synthetic-chorus: 18}
