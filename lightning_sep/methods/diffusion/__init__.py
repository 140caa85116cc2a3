"""Diffusion priors, where the thesis's Langevin dynamics and InstGlow led. It is no one paper."""

from lightning_sep.methods.diffusion.module import DiffusionPriors
from lightning_sep.methods.diffusion.network import DiffusionUNet

__all__ = ["DiffusionPriors", "DiffusionUNet"]
