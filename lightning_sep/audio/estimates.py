"""What a method gives for each source: magnitudes or waveforms, told apart by their type."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from torch import Tensor

from lightning_sep.audio.stft import Stft
from lightning_sep.settings.upgrade import alias_members


@alias_members
@dataclass(frozen=True)
class Estimates(ABC):
    """One estimate for each source.

    Attributes:
        values: `(..., source, freq, frame)` or `(..., source, time)`, as the subclass says.
        spread: If they are a mean of sampled waveforms, the standard deviation among those.
    """

    values: Tensor
    spread: Tensor | None = None

    @staticmethod
    @abstractmethod
    def transform(samples: Tensor, stft: Stft) -> Tensor:
        """Bring `(..., time)` samples into the domain of these estimates."""

    @abstractmethod
    def magnitudes(self, stft: Stft) -> Tensor:
        """`(..., source, freq, frame)`."""

    @abstractmethod
    def waveforms(self, stft: Stft, mixture: Tensor) -> Tensor:
        """`(..., source, time)`, for a `(time,)` mixture."""


class Magnitudes(Estimates):
    """STFT magnitudes. Unless they are to be raw output, only their ratios count, so masks do."""

    @staticmethod
    def transform(samples: Tensor, stft: Stft) -> Tensor:
        return stft(samples).abs()

    def magnitudes(self, stft: Stft) -> Tensor:
        return self.values

    def waveforms(self, stft: Stft, mixture: Tensor) -> Tensor:
        """The inverse STFT, with the mixture's phase."""
        return stft.inverse(self.values * stft(mixture).sgn(), len(mixture))


class Waveforms(Estimates):
    """Samples, at the method's rate."""

    @staticmethod
    def transform(samples: Tensor, stft: Stft) -> Tensor:
        return samples

    def magnitudes(self, stft: Stft) -> Tensor:
        return stft(self.values).abs()

    def waveforms(self, stft: Stft, mixture: Tensor) -> Tensor:
        return self.values


def untyped_estimates(estimates: Tensor, spread: Tensor | None = None) -> Estimates:
    """Format version 1's `Answer`, whose shape said what it held."""
    return (Waveforms if estimates.ndim == 2 else Magnitudes)(estimates, spread)


def output_type(model: object, declared: type[Estimates], batch: Tensor) -> type[Estimates]:
    """The type that a model declares for a batch of its estimates.

    Format version 1 had no declarations, so a user's class may give waveforms under the default.
    """
    is_ours = type(model).__module__.startswith("lightning_sep.")
    return declared if is_ours else type(untyped_estimates(batch[0]))
