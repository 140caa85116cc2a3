"""The commands behind every published table. `python -m experiments` lists them."""
