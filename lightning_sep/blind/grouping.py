"""Gathering components into sources, by the spectral clustering of their affinities."""

import torch
from torch import Tensor

SHARPNESS = 4.0
SETTLING_STEPS, SETTLING_SHARPNESS = 6, 9.0


def group(log_odds: Tensor, energies: Tensor, count: int) -> Tensor:
    """Each source's share of each component, `(source, run, component)`.

    Args:
        log_odds: That two components are of one sound, `(run, component, component)`.
        energies: Each component's, `(run, component)`.
    """
    others = 1 - torch.eye(energies.shape[-1], device=energies.device)
    alike, weights = (log_odds / 2).tanh() * others, as_shares(energies)
    shares = spectral_clusters(alike, weights, count)
    # Spectral clusters tend to be equally loud, which sounds need not be. So each component then
    # moves to the source whose other components, the quiet ones too, are most like it on average.
    weights = as_shares(energies**0.25)
    for _ in range(SETTLING_STEPS):
        members = (shares * weights).unsqueeze(-1)
        likeness = (alike @ members) / (others @ members + 1e-3)
        shares = (SETTLING_SHARPNESS * likeness[..., 0]).softmax(dim=0)
    return shares


def spectral_clusters(alike: Tensor, weights: Tensor, count: int) -> Tensor:
    """Soft clusters, `(source, run, component)`, of a `(run, component, component)` likeness."""
    return _cluster(_embed(alike, weights, count - 1), weights, count)


def as_shares(sizes: Tensor) -> Tensor:
    """Weights along the last axis that add up to one, and of which none is zero."""
    shares = (sizes + 1e-20) / (sizes + 1e-20).sum(dim=-1, keepdim=True) + 1e-5
    return shares / shares.sum(dim=-1, keepdim=True)


def _cluster(places: Tensor, weights: Tensor, count: int) -> Tensor:
    if count == 2:
        first = (SHARPNESS * places[..., 0]).sigmoid()
        return torch.stack([first, 1 - first])
    # Soft k-means, from centres that are weighty and far from one another.
    centres = torch.zeros_like(places[:, :1])
    for index in range(count):
        far = (weights * torch.cdist(places, centres).amin(dim=-1).square()).argmax(dim=1)
        chosen = places.take_along_dim(far[:, None, None], dim=1)
        centres = torch.cat([centres, chosen], dim=1) if index else chosen
    for _ in range(10):
        shares = (-SHARPNESS / 4 * torch.cdist(centres, places).square()).softmax(dim=1)
        pull = shares * weights[:, None] + 1e-12
        centres = pull @ places / pull.sum(dim=-1, keepdim=True)
    return shares.movedim(1, 0)


def _embed(alike: Tensor, weights: Tensor, axes: int) -> Tensor:
    """Places, `(run, component, axis)`, that are near for components which belong together."""
    means = alike @ weights[..., None]
    alike = alike - means - means.mT + weights[:, None] @ means
    roots = weights.sqrt()[..., None]
    axes_found = torch.linalg.eigh(alike * roots * roots.mT).eigenvectors[..., -axes:]
    return axes_found / roots
