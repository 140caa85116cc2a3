# Libri2Mix, clean, at 8 kHz, as its script generates it. Goes after any method's config.
# Speakers have no fixed order, so a Supervised model needs --model.permutation_invariant true.
data:
  class_path: Manifest
  init_args:
    root: data/Libri2Mix/wav8k/min/metadata
    train: mixture_train-100_mix_clean.csv
    valid: mixture_dev_mix_clean.csv
    test: mixture_test_mix_clean.csv
