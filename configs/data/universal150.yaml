# Universal-150, or a set with its layout. Goes after any method's config.
data:
  class_path: Universal150
  init_args:
    root: data/universal150
