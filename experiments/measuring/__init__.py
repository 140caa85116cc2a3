"""What the experiments share: mixtures, training, scoring and result files."""
