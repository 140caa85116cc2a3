"""Grouping components into sources, by the spectral clustering of their affinities."""

import torch
from torch import Tensor

SHARPNESS = 4.0
MEAN_FIELD_STEPS, MEAN_FIELD_SHARPNESS = 6, 9.0


def group(log_odds: Tensor, energies: Tensor, count: int) -> Tensor:
    """The fraction of each component in each source, `(source, run, component)`.

    Args:
        log_odds: That two components come from one sound, `(run, component, component)`.
        energies: Each component's energy, `(run, component)`.
    """
    others = 1 - torch.eye(energies.shape[-1], device=energies.device)
    similarity, weights = (log_odds / 2).tanh() * others, as_fractions(energies)
    memberships = spectral_clusters(similarity, weights, count)
    # Spectral clusters tend to be equally loud, which sounds need not be. So each component then
    # moves to the source whose other components, the quiet ones too, are most like it on average.
    weights = as_fractions(energies**0.25)
    for _ in range(MEAN_FIELD_STEPS):
        members = (memberships * weights).unsqueeze(-1)
        mean_similarity = (similarity @ members) / (others @ members + 1e-3)
        memberships = (MEAN_FIELD_SHARPNESS * mean_similarity[..., 0]).softmax(dim=0)
    return memberships


def spectral_clusters(similarity: Tensor, weights: Tensor, count: int) -> Tensor:
    """Soft clusters, `(source, run, component)`, of a `(run, component, component)` matrix."""
    return _cluster(_embed(similarity, weights, count - 1), weights, count)


def as_fractions(sizes: Tensor) -> Tensor:
    """Weights along the last axis that add up to one, and of which none is zero."""
    fractions = (sizes + 1e-20) / (sizes + 1e-20).sum(dim=-1, keepdim=True) + 1e-5
    return fractions / fractions.sum(dim=-1, keepdim=True)


def _cluster(embeddings: Tensor, weights: Tensor, count: int) -> Tensor:
    if count == 2:
        first = (SHARPNESS * embeddings[..., 0]).sigmoid()
        return torch.stack([first, 1 - first])
    # Soft k-means, from centres that have high weights and lie far apart.
    centres = torch.zeros_like(embeddings[:, :1])
    for index in range(count):
        far = (weights * torch.cdist(embeddings, centres).amin(dim=-1).square()).argmax(dim=1)
        chosen = embeddings.take_along_dim(far[:, None, None], dim=1)
        centres = torch.cat([centres, chosen], dim=1) if index else chosen
    for _ in range(10):
        memberships = (-SHARPNESS / 4 * torch.cdist(centres, embeddings).square()).softmax(dim=1)
        weighted = memberships * weights[:, None] + 1e-12
        centres = weighted @ embeddings / weighted.sum(dim=-1, keepdim=True)
    return memberships.movedim(1, 0)


def _embed(similarity: Tensor, weights: Tensor, axes: int) -> Tensor:
    """The spectral embedding, `(run, component, axis)`, of the centred similarity matrix."""
    means = similarity @ weights[..., None]
    similarity = similarity - means - means.mT + weights[:, None] @ means
    roots = weights.sqrt()[..., None]
    eigenvectors = torch.linalg.eigh(similarity * roots * roots.mT).eigenvectors[..., -axes:]
    return eigenvectors / roots
