# The DSD100 dataset. Goes after any method's config.
data:
  class_path: DSD100
  init_args:
    root: data/dsd100
