"""The five papers' own experiments, and the ablations of our variants of them."""
