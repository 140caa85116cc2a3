"""Simple methods that every score stands beside."""

from lightning_sep.methods.baselines import blind, bounds, dictionaries, remix

__all__ = ["blind", "bounds", "dictionaries", "remix"]
