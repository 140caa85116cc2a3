"""Non-negative matrix factorisation under the KL divergence (Lee and Seung, 2001)."""

import torch
from torch import Tensor

from lightning_sep.nn.precision import in_full_precision

EPS = 1e-9


def factorise(magnitudes: Tensor, components: int, steps: int) -> tuple[Tensor, Tensor]:
    """Find atoms `(freq, component)` and gains `(component, frame)` whose product is the input."""
    bins, frames = magnitudes.shape
    atoms = 0.1 + torch.rand(bins, components, device=magnitudes.device)
    gains = 0.1 + torch.rand(components, frames, device=magnitudes.device)
    for _ in range(steps):
        gains = update_gains(magnitudes, atoms, gains)
        atoms = update_gains(magnitudes.mT, gains.mT, atoms.mT).mT
    return atoms, gains


def fit_gains(magnitudes: Tensor, atoms: Tensor, steps: int) -> Tensor:
    """Find the gains `(..., component, frame)` with which fixed atoms best give the input."""
    gains = magnitudes.new_ones(*magnitudes.shape[:-2], atoms.shape[-1], magnitudes.shape[-1])
    for _ in range(steps):
        gains = update_gains(magnitudes, atoms, gains)
    return gains


@in_full_precision
def update_gains(magnitudes: Tensor, atoms: Tensor, gains: Tensor, exponent: float = 1.0) -> Tensor:
    """`H <- H (W^T (V / W H) / W^T 1)^exponent`. On the transposes, it updates the atoms."""
    ratio = magnitudes / (atoms @ gains).add_(EPS)
    factor = (atoms.mT @ ratio) / (atoms.sum(dim=-2).unsqueeze(-1) + EPS)
    return (gains * factor**exponent).clamp_min(EPS)
