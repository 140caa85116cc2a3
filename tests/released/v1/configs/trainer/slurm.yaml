# One process for each SLURM task. Goes after any method's config. See slurm.sbatch.
trainer:
  strategy: ddp
  num_nodes: ${oc.decode:${oc.env:SLURM_NNODES}}
  devices: ${oc.decode:${oc.env:SLURM_NTASKS_PER_NODE}}
  plugins:
    - class_path: lightning.pytorch.plugins.environments.SLURMEnvironment
      init_args:
        auto_requeue: true # On SIGUSR1: finish the step, save, and `scontrol requeue`.
