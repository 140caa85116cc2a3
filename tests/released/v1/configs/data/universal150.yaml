# Universal-150, or a set of its kind. Goes after any method's config.
data:
  class_path: Universal150
  init_args:
    root: data/universal150
