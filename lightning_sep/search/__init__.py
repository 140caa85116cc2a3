"""Separating with priors: the search for latents whose sources add up to the mixture."""

from lightning_sep.search.callback import LatentSearch
from lightning_sep.search.fits import KlFit, SearchFit, SquaredFit
from lightning_sep.search.langevin import LangevinSearch
from lightning_sep.search.optimizers import AdamSearch, SearchOptimizer

__all__ = [
    "AdamSearch",
    "KlFit",
    "LangevinSearch",
    "LatentSearch",
    "SearchFit",
    "SearchOptimizer",
    "SquaredFit",
]
