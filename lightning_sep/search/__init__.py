"""Separating with priors: the search for latents whose sources add up to the mixture."""

from lightning_sep.search.callback import LatentSearch
from lightning_sep.search.langevin import AnnealedLangevin
from lightning_sep.search.losses import GeneralizedKL, ReconstructionLoss, SquaredError
from lightning_sep.search.multi_start import MultiStartLangevin
from lightning_sep.search.optimizers import AdamSearch, SearchOptimizer

__all__ = [
    "AdamSearch",
    "AnnealedLangevin",
    "GeneralizedKL",
    "LatentSearch",
    "MultiStartLangevin",
    "ReconstructionLoss",
    "SearchOptimizer",
    "SquaredError",
]
