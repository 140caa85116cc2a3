data:
  class_path: DSD100
  init_args:
    root: data/dsd100
