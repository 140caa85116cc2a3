"""What the commands call. `lightning_sep` exports these names."""
