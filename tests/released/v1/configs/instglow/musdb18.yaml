# The paper's four MUSDB18 priors. Goes after paper.yaml or cpu.yaml.
data:
  class_path: MUSDB18
  init_args:
    root: data/musdb18
    sources: [vocals, bass, drums, other]
