"""The losses, each a mean, as in the code that gave the paper's results.

Sources and masks are `(source, segment, freq, frame)`. A 1-D mask has one frequency.
"""

from itertools import combinations

import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d

EPSILON = 1e-6


def continuity(source: Tensor, dim: int = -1) -> Tensor:
    """The mean absolute step from frame to frame (eq. 4), or along another axis."""
    steps = source.diff(dim=dim)
    return steps.abs().sum() / max(steps.numel(), 1)


def exclusion(estimates: Tensor, levels: int = 3) -> Tensor:
    """How much the edges of any two sources coincide, at several resolutions (eq. 7)."""
    total = estimates.new_zeros(())
    for _ in range(levels):
        if min(estimates.shape[-2:]) < 2:
            break
        for dim in (-2, -1):
            edges = ((estimates.diff(dim=dim) + EPSILON) / 2).tanh().square()
            for first, second in combinations(edges, 2):
                total = total + ((first * second).mean() + 1e-30) ** 0.25
        estimates = avg_pool2d(estimates, 2)
    # The authors' divisor counts nine pairs of colour channels, which audio does not have.
    return total / (2 * levels * 9)


def non_zero(masks: Tensor, loudness: Tensor) -> Tensor:
    """Wherever the mixture sounds, the masks should add up to one or more (eq. 8)."""
    return (loudness / (EPSILON + masks.sum(dim=0).clamp_max(1))).mean()


def loudness_weights(mixture: Tensor) -> Tensor:
    """How much each bin of the mixture counts in `non_zero`."""
    return torch.log1p(mixture).clamp(0, 1)


def binary(masks: Tensor) -> Tensor:
    """Each mask should be far from one half."""
    distance = (masks - 0.5).abs().mean(dim=(-2, -1))
    return (1 / (EPSILON + distance)).mean(dim=1).sum()


def activation(masks: Tensor, marked: Tensor) -> Tensor:
    """Masks should be one where `marked` says that their source sounds (eq. 10)."""
    return ((marked > 0) * (1 - masks)).mean()


def deactivation(masks: Tensor, marked: Tensor) -> Tensor:
    """Masks should be zero where `marked` says that their source is silent (eq. 10)."""
    return ((marked < 0) * masks).mean()
