# FUSS's mixtures of two to four sounds. Goes after any method's config.
# The sounds have no fixed order, so a Supervised model needs --model.permutation_invariant true.
# With --data.crops aligned it learns from the true mixtures, and so from any number of sounds.
data:
  class_path: Manifest
  init_args:
    root: data/fuss/ssdata_reverb
    train: train_example_list.txt
    valid: validation_example_list.txt
    test: eval_example_list.txt
    columns: [mixture, background, foreground1, foreground2, foreground3]
    min_sources: 2
