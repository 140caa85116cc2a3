"""The loss of our variants, in place of the paper's `TotalLoss`."""

from dataclasses import dataclass

from torch import Tensor

from lightning_sep.methods.dap.losses import Smoothness, TotalLoss, continuity_loss
from lightning_sep.nn.divergences import generalized_kl


@dataclass
class MaskedKLLoss(TotalLoss):
    """Ours: equation 9 with two terms changed, for small generators.

    l_rec is the generalised KL divergence. l_tc acts along frequency as well as time, and on the
    masked sources. Otherwise a steady source could model a click with its mask, at no cost.

    Args:
        eps: Added to both sides of the divergence, so that bins far below it count for little.
    """

    exclusion: float = 0.0
    non_zero: float = 0.1
    binary: float = 0.0
    eps: float = 1e-3

    def source_terms(
        self, sources: Tensor, estimates: Tensor, mixture: Tensor, smoothness: Smoothness | None
    ) -> dict[str, Tensor]:
        flat = estimates.flatten(0, 1)
        terms = [
            weight * continuity_loss(estimate, dim)
            for estimate, weights in zip(flat, smoothness or [(1, 1)] * len(flat), strict=True)
            for dim, weight in zip((-2, -1), weights, strict=True)
            if isinstance(weight, Tensor) or weight
        ]
        continuity = sum(terms, estimates.new_zeros(())) / estimates.shape[1]
        return {
            "reconstruction": generalized_kl(estimates.sum(dim=0), mixture, self.eps).mean(),
            "continuity": self.continuity * continuity,
        }
