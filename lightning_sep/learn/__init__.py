"""All of `learn`: its examples and label files, its choices, and its listening page."""
