"""Separating with priors: the search for latents whose sources add up to the mixture."""

from lightning_sep.search.callback import LatentSearch
from lightning_sep.search.gibbs import AnnealedGibbs
from lightning_sep.search.langevin import AnnealedLangevin
from lightning_sep.search.losses import GeneralizedKL, ReconstructionLoss, SquaredError
from lightning_sep.search.mask_search import MaskSearch
from lightning_sep.search.multi_start import MultiStartLangevin
from lightning_sep.search.optimizers import AdamSearch, SearchOptimizer
from lightning_sep.search.posterior import Posterior
from lightning_sep.search.priors import DenoiserPrior, ScorePrior
from lightning_sep.search.problem import Problem, SearchStep

__all__ = [
    "AdamSearch",
    "AnnealedGibbs",
    "AnnealedLangevin",
    "DenoiserPrior",
    "GeneralizedKL",
    "LatentSearch",
    "MaskSearch",
    "MultiStartLangevin",
    "Posterior",
    "Problem",
    "ReconstructionLoss",
    "ScorePrior",
    "SearchOptimizer",
    "SearchStep",
    "SquaredError",
]
