# The Slakh2100 dataset. Goes after any method's config.
data:
  class_path: Slakh2100
  init_args:
    root: data/slakh2100
    sources: [bass, drums, guitar, piano]
