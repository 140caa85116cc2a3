# The four sources on which the paper tests Slakh2100. See docs/papers.md.
data:
  class_path: Slakh2100
  init_args:
    root: data/slakh2100
    sources: [guitar, piano, bass, drums]
