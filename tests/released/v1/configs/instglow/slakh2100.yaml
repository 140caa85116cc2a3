# The paper's two Slakh2100 priors. Its bass and drums are MUSDB18's: see docs/instglow.md.
data:
  class_path: Slakh2100
  init_args:
    root: data/slakh2100
    sources: [guitar, piano]
