#!/usr/bin/env bash
# From the checkout:  sbatch configs/trainer/slurm.sbatch DATA RUN
# After a failure, submit the same line again: the run goes on from RUN's last checkpoint.
#SBATCH --job-name=lightning-sep
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --gres=gpu:4
#SBATCH --cpus-per-task=4
#SBATCH --time=12:00:00
#SBATCH --signal=SIGUSR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

srun .venv/bin/lightning fit \
  --config configs/instglow/paper.yaml \
  --config configs/instglow/musdb18.yaml \
  --config configs/trainer/slurm.yaml \
  --config configs/trainer/wandb.yaml \
  --data.root "$1" \
  --data.cache_dir "$2/cache" \
  --trainer.default_root_dir "$2"
