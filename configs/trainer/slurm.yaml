# One process for each SLURM task. Goes after any method's config. See docs/clusters.md.
trainer:
  strategy: ddp
  num_nodes: ${oc.decode:${oc.env:SLURM_NNODES,1}}
  devices: ${oc.decode:${oc.env:SLURM_NTASKS_PER_NODE,1}}
  plugins:
    - class_path: lightning.pytorch.plugins.environments.SLURMEnvironment
      init_args:
        auto_requeue: true # On SIGUSR1: finish the step, save, and `scontrol requeue`.
