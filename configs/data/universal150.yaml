data:
  class_path: Universal150
  init_args:
    root: data/universal150
