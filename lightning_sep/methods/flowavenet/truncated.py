"""The normal distribution, truncated to an interval around zero."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.special import ndtr, ndtri


@dataclass
class TruncatedNormal:
    """`Normal(centre, scale)` on `[-bound, bound]`, which must contain its centre."""

    centre: Tensor
    scale: Tensor
    bound: float

    def __post_init__(self) -> None:
        self.low = (-self.bound - self.centre) / self.scale
        self.high = (self.bound - self.centre) / self.scale
        self.mass = ndtr(self.high) - ndtr(self.low)

    def rsample(self) -> Tensor:
        """A reparameterised sample, by the inverse of the cumulative distribution function."""
        quantile = ndtr(self.low) + self.mass * torch.rand_like(self.centre)
        return self.centre + self.scale * ndtri(quantile.clamp(1e-6, 1 - 1e-6))

    def mean(self) -> Tensor:
        """The expected value."""
        return self.centre + self.scale * (_density(self.low) - _density(self.high)) / self.mass

    def entropy(self) -> Tensor:
        """The differential entropy, in nats."""
        tails = (self.low * _density(self.low) - self.high * _density(self.high)) / (2 * self.mass)
        return (math.sqrt(2 * math.pi * math.e) * self.scale * self.mass).log() + tails


def _density(z: Tensor) -> Tensor:
    return (-z.square() / 2).exp() / math.sqrt(2 * math.pi)
