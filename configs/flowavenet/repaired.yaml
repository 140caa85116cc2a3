# Goes after small.yaml. The priors and their training are the thesis's, but the sampler is not:
# it constrains the sources to add up to the mixture, and injects less noise. See docs/flowavenet.md.
search:
  optimizer:
    class_path: MultiStartLangevin
    init_args:
      sigma_max: 0.1
      sigma_min: 0.001
      levels: 5
      step_size: 0.3
      samples: 1
      hard_constraint: true
      temperature: 0.4
