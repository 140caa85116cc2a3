"""How far the sources are from explaining the mixture. Each is a dataclass of plain values."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from torch import Tensor

from lightning_sep.errors import require_positive
from lightning_sep.nn.divergences import generalised_kl


class SearchFit(ABC):
    """A negative log-likelihood of the mixture."""

    @abstractmethod
    def __call__(self, estimates: Tensor, mixture: Tensor) -> Tensor:
        """Compare `(batch, source, ...)` estimates with a `(batch, ...)` mixture, bin by bin."""


@dataclass
class KlFit(SearchFit):
    """The generalised KL divergence, for magnitudes.

    Args:
        power: What adds up in a mixture: 1 for magnitudes, as in InstGlow, or 2 for powers.
        floor: Added to both sides, so that bins far below it count for little.
    """

    power: float = 1.0
    floor: float = 1e-8

    def __post_init__(self) -> None:
        require_positive(power=self.power, floor=self.floor)

    def __call__(self, estimates: Tensor, mixture: Tensor) -> Tensor:
        if self.power == 1:
            total = estimates.sum(dim=1).abs()
        else:
            total = (estimates.abs().pow(self.power).sum(dim=1) + 1e-12).pow(1 / self.power)
        return generalised_kl(total, mixture, self.floor)


@dataclass
class SquaredFit(SearchFit):
    """Gaussian noise of standard deviation `sigma`, for magnitudes or waveforms."""

    sigma: float = 1.0

    def __post_init__(self) -> None:
        require_positive(sigma=self.sigma)

    def __call__(self, estimates: Tensor, mixture: Tensor) -> Tensor:
        return ((estimates.sum(dim=1) - mixture) / self.sigma).square() / 2
