# The paper's four MUSDB18 priors. Goes after paper.yaml or nice-prior.yaml.
data:
  class_path: MUSDB18
  init_args:
    root: data/musdb18
    sources: [vocals, bass, drums, other]
