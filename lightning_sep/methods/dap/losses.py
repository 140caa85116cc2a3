"""The losses of section 2. Each is a mean where the paper has a sum, as in the authors' code.

Sources S, masks M and estimates S* = S M are `(source, segment, freq, frame)`, and a mixture is
`(segment, freq, frame)`. A 1-D mask has one frequency.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d

from lightning_sep.storage.specs import Configurable

EPS = 1e-6
Smoothness = Sequence[Sequence[float] | Tensor]
"""For each `(source segment)`, the weights of l_tc along frequency and along time."""


def reconstruction_loss(estimates: Tensor, mixture: Tensor) -> Tensor:
    """Equation 2, with the L1 norm of the authors' code: `|S_mixture - sum_i S*_i|`."""
    return (estimates.sum(dim=0) - mixture).abs().mean()


def continuity_loss(source: Tensor, dim: int = -1) -> Tensor:
    """Equation 4, along time or another axis: `|S(p, q) - S(p, q - 1)|`."""
    differences = source.diff(dim=dim)
    return differences.abs().sum() / max(differences.numel(), 1)


def exclusion_loss(estimates: Tensor, levels: int = 3) -> Tensor:
    """Equation 7: how much the edges of any two estimates coincide, at L resolutions.

    sum_n ||tanh(|grad S*_1| / 2) tanh(|grad S*_2| / 2)||_F ^ (1/2)
    """
    total = estimates.new_zeros(())
    for _ in range(levels):
        if min(estimates.shape[-2:]) < 2:
            break
        for dim in (-2, -1):
            edges = ((estimates.diff(dim=dim) + EPS) / 2).tanh().square()
            for first, second in combinations(edges, 2):
                total = total + ((first * second).mean() + 1e-30) ** 0.25
        estimates = avg_pool2d(estimates, 2)
    # The authors' divisor counts nine pairs of colour channels, which audio does not have.
    return total / (2 * levels * 9)


def non_zero_loss(masks: Tensor, mixture: Tensor) -> Tensor:
    """Equation 8: wherever the mixture has energy, the masks should add up to one or more.

    w / (eps + min(1, sum_i m_i)),   w = min(1, log(1 + S_mixture))
    """
    weights = torch.log1p(mixture).clamp_max(1)
    if masks.shape[-2] == 1:
        weights = weights.mean(dim=-2, keepdim=True)
    return (weights / (EPS + masks.sum(dim=0).clamp_max(1))).mean()


def binary_loss(masks: Tensor) -> Tensor:
    """Section 2.2: `sum_i 1 / (eps + |M_i - 0.5|)`, which drives masks to 0 or 1."""
    distance = (masks - 0.5).abs().mean(dim=(-2, -1))
    return (1 / (EPS + distance)).mean(dim=1).sum()


def activation_loss(masks: Tensor, marks: Tensor) -> Tensor:
    """Equation 10: `M_act |M - 1|`, where M_act is where `marks` is positive."""
    return ((marks > 0) * (1 - masks)).mean()


def deactivation_loss(masks: Tensor, marks: Tensor) -> Tensor:
    """Equation 10: `M_deact |M|`, where M_deact is where `marks` is negative."""
    return ((marks < 0) * masks).mean()


@dataclass
class TotalLoss(Configurable):
    """The paper's loss (equation 9): `l_rec + l_tc + l_ex + l_nonzero + l_binary`.

    Args:
        continuity: The weight of l_tc.
        exclusion: The weight of l_ex.
        non_zero: The weight of l_nonzero.
        binary: The weight of l_binary.
        binary_from: The step at which l_binary starts. By default it acts in the last tenth.
    """

    continuity: float = 1.0
    exclusion: float = 1.0
    non_zero: float = 1.0
    binary: float = 0.01
    binary_from: int | None = None

    def source_terms(
        self, sources: Tensor, estimates: Tensor, mixture: Tensor, smoothness: Smoothness | None
    ) -> dict[str, Tensor]:
        """l_rec and l_tc. The paper weighs all sources alike, so `smoothness` is unused."""
        return {
            "reconstruction": reconstruction_loss(estimates, mixture),
            "continuity": self.continuity * len(sources) * continuity_loss(sources),
        }

    def mask_terms(
        self, masks: Tensor, estimates: Tensor, mixture: Tensor, step: int, steps: int
    ) -> dict[str, Tensor]:
        """l_ex, l_nonzero and l_binary, at a step of a fit. Terms of weight 0 are skipped."""
        terms = {}
        if self.exclusion:
            terms["exclusion"] = self.exclusion * exclusion_loss(estimates)
        if self.non_zero:
            terms["non_zero"] = self.non_zero * non_zero_loss(masks, mixture)
        first = steps - steps // 10 if self.binary_from is None else self.binary_from
        if self.binary and step >= first:
            terms["binary"] = self.binary * binary_loss(masks)
        return terms
