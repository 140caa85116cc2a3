#!/usr/bin/env bash
# Runs any `lightning` command with one rank per task, and requeues it at the time limit:
#   sbatch configs/trainer/slurm.sbatch fit --config configs/instglow/paper.yaml \
#     --data.root DATA --trainer.default_root_dir RUN
# Options before the script's name override those below. See docs/clusters.md.
# In a job array, {a,b,c} in a quoted argument becomes this task's item, and %a its index.
#SBATCH --job-name=lightning-sep
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --gres=gpu:4
#SBATCH --cpus-per-task=4
#SBATCH --mem=64G
#SBATCH --time=12:00:00
#SBATCH --signal=SIGUSR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

case "${1:-}" in
  fit | validate | test | predict) ;;
  *)
    if [[ $# -ne 2 ]]; then
      echo "error: slurm.sbatch: no command was given; give fit, validate, test or predict first" >&2
      exit 2
    fi
    # Given only DATA and RUN, it trains InstGlow on MUSDB18.
    set -- fit --config configs/instglow/paper.yaml --config configs/instglow/musdb18.yaml \
      --config configs/trainer/wandb.yaml --data.root "$1" --data.cache_dir "$2/cache" \
      --trainer.default_root_dir "$2"
    ;;
esac

args=()
for arg in "$@"; do
  if [[ -n "${SLURM_ARRAY_TASK_ID:-}" ]]; then
    if [[ "$arg" =~ ^([^{}]*)\{([^{}:]*,[^{}:]*)\}([^{}]*)$ ]]; then
      IFS=, read -r -a items <<<"${BASH_REMATCH[2]}"
      item="${items[SLURM_ARRAY_TASK_ID]:?$arg has no item $SLURM_ARRAY_TASK_ID; count from 0}"
      arg="${BASH_REMATCH[1]}$item${BASH_REMATCH[3]}"
    fi
    arg="${arg//%a/$SLURM_ARRAY_TASK_ID}"
  fi
  args+=("$arg")
done

# The checkout's own environment and overlay, or else the installed program.
program=lightning-sep overlay=configs/trainer/slurm.yaml
if [[ -x .venv/bin/lightning-sep ]]; then program=.venv/bin/lightning-sep; fi
if [[ ! -f "$overlay" ]]; then
  echo "error: $overlay: not found; submit from the checkout, or run: lightning-sep configs -o configs" >&2
  exit 2
fi

export OMP_NUM_THREADS="${OMP_NUM_THREADS:-${SLURM_CPUS_PER_TASK:-1}}"
export SRUN_CPUS_PER_TASK="${SLURM_CPUS_PER_TASK:-1}"
srun --kill-on-bad-exit "$program" "$1" --config "$overlay" "${args[@]:1}"
