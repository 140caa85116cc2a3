# One process for each GPU of this node. Goes after any method's config. See docs/training.md.
trainer:
  strategy: ddp
  devices: auto
