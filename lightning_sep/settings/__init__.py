"""Objects that configs name and checkpoints store, and the released names that still reach them."""
