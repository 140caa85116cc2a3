#!/usr/bin/env bash
# Runs the trials of a wandb sweep as a job array, with one trial and one GPU for each task:
#   DATA=DIR sbatch configs/sweeps/agents.sbatch ENTITY/PROJECT/SWEEP
# The array has the nine tasks of configs/sweeps/wandb.yaml. Options before the script's name
# override those below. See docs/comparing.md.
#SBATCH --job-name=lightning-sep-sweep
#SBATCH --array=0-8
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=1
#SBATCH --gres=gpu:1
#SBATCH --cpus-per-task=4
#SBATCH --mem=16G
#SBATCH --time=12:00:00
# A requeued agent would take a new trial, and not resume its own.
#SBATCH --no-requeue
set -euo pipefail

if [[ $# -ne 1 ]]; then
  echo "error: agents.sbatch: give the ENTITY/PROJECT/SWEEP that \`wandb sweep\` printed" >&2
  exit 2
fi

if [[ -x .venv/bin/lightning-sep ]]; then PATH="$PWD/.venv/bin:$PATH"; fi
export OMP_NUM_THREADS="${OMP_NUM_THREADS:-${SLURM_CPUS_PER_TASK:-1}}"
exec wandb agent --count 1 --forward-signals "$1"
