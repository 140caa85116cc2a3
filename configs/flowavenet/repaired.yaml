# Goes after small.yaml, or after a run's config. The priors and their training are the thesis's, but
# the search is ours: it moves whole partials between the sources. See docs/flowavenet.md.
search:
  steps: 40
  optimizer:
    class_path: MaskSearch
    init_args: {sigmas: [0.1, 0.032, 0.01], learning_rate: 0.3, swaps: 5, samples: 1}
  chunk_seconds: 1.0 # Each tone must last through a chunk.
