data:
  class_path: MUSDB18
  init_args:
    root: data/musdb18
