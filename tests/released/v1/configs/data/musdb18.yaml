# The MUSDB18 or MUSDB18-HQ dataset. Goes after any method's config.
data:
  class_path: MUSDB18
  init_args:
    root: data/musdb18
