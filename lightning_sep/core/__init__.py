"""What every method builds on: the base module, the registry and the checkpoint format."""
