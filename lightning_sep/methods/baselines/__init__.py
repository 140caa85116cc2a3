"""Simple methods that every score stands beside."""

from lightning_sep.methods.baselines import blind, bounds, learned

__all__ = ["blind", "bounds", "learned"]
