# A wandb sweep: three learning rates, each with three seeds. See docs/comparing.md.
#   wandb sweep configs/sweeps/wandb.yaml
#   DATA=DIR wandb agent ENTITY/lightning-sep/SWEEP
# Each trial is a run of its own, in runs/sweep-SWEEP/TRIAL.
project: lightning-sep
method: grid
metric:
  name: val/sdr
  goal: maximize
parameters: # Any flag of `lightning fit`.
  model.learning_rate:
    values: [0.001, 0.004, 0.016]
  seed_everything:
    values: [0, 1, 2]
command:
  - ${env}
  - lightning-sep
  - fit
  - --config=configs/remix-masks/cpu.yaml
  - --config=configs/trainer/wandb.yaml
  - --data.root=${envvar:DATA}
  - ${args}
