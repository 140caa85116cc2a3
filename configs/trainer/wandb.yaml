# Watch the run in wandb. Goes after any method's config. See docs/training.md.
# The run's folder and id are filled in, so that a restart resumes the same wandb run.
trainer:
  logger:
    class_path: WandbLogger
    init_args:
      project: lightning-sep
