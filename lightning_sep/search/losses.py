"""The reconstruction term of a search: `-log p(x | s_1, ..., s_n)`, up to a constant."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from torch import Tensor

from lightning_sep.errors import require_positive
from lightning_sep.nn.divergences import generalized_kl
from lightning_sep.storage.specs import Configurable


class ReconstructionLoss(ABC, Configurable):
    """A negative log-likelihood of the mixture. Subclass it as a dataclass of plain values."""

    @abstractmethod
    def __call__(self, estimates: Tensor, mixture: Tensor) -> Tensor:
        """Compare `(batch, source, ...)` estimates with a `(batch, ...)` mixture, bin by bin."""


@dataclass
class GeneralizedKL(ReconstructionLoss):
    """The Poisson likelihood of magnitudes (InstGlow, section III-B).

        x log(x / v) - x + v,   v = |sum_i s_i|

    Args:
        power: What adds up in a mixture: 1 for magnitudes, as in InstGlow, or 2 for powers.
        eps: Added to x and v, so that bins far below it count for little.
    """

    power: float = 1.0
    eps: float = 1e-8

    def __post_init__(self) -> None:
        require_positive(power=self.power, eps=self.eps)

    def __call__(self, estimates: Tensor, mixture: Tensor) -> Tensor:
        if self.power == 1:
            total = estimates.sum(dim=1).abs()
        else:
            total = (estimates.abs().pow(self.power).sum(dim=1) + 1e-12).pow(1 / self.power)
        return generalized_kl(total, mixture, self.eps)


@dataclass
class SquaredError(ReconstructionLoss):
    """The Gaussian likelihood of magnitudes or waveforms: `(x - sum_i s_i)^2 / (2 sigma^2)`.

    Args:
        sigma: The standard deviation of the mixture's noise.
    """

    sigma: float = 1.0

    def __post_init__(self) -> None:
        require_positive(sigma=self.sigma)

    def __call__(self, estimates: Tensor, mixture: Tensor) -> Tensor:
        return ((estimates.sum(dim=1) - mixture) / self.sigma).square() / 2
