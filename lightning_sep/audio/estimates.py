"""What a method gives for each source: magnitudes or waveforms, told apart by their type."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from torch import Tensor

from lightning_sep.audio.stft import Stft


@dataclass(frozen=True)
class Estimates(ABC):
    """One estimate for each source.

    Attributes:
        values: `(..., source, freq, frame)` or `(..., source, time)`, as the subclass says.
        spread: If they are a mean of samples, the standard deviation among those as waveforms,
            `(..., source, time)`.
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

    def by_channel(self, stft: Stft, mixture: Tensor) -> Tensor:
        """The raw output, `(..., source, channel, time)`. One channel stands for all."""
        return self.waveforms(stft, mixture).unsqueeze(-2)


class Magnitudes(Estimates):
    """STFT magnitudes. Except for raw output, only their ratios matter, so masks serve too."""

    @staticmethod
    def transform(samples: Tensor, stft: Stft) -> Tensor:
        return stft(samples).abs()

    def magnitudes(self, stft: Stft) -> Tensor:
        return self.values

    def waveforms(self, stft: Stft, mixture: Tensor) -> Tensor:
        """The inverse STFT, with the mixture's phase."""
        return stft.inverse(self.values * stft(mixture).sgn(), mixture.shape[-1])


class Waveforms(Estimates):
    """Samples, at the method's rate."""

    @staticmethod
    def transform(samples: Tensor, stft: Stft) -> Tensor:
        return samples

    def magnitudes(self, stft: Stft) -> Tensor:
        return stft(self.values).abs()

    def waveforms(self, stft: Stft, mixture: Tensor) -> Tensor:
        return self.values


class MultichannelWaveforms(Waveforms):
    """Each source in every channel, `(source, channel, time)`, at the method's rate."""

    def magnitudes(self, stft: Stft) -> Tensor:
        return stft(self.values.mean(dim=-2)).abs()

    def waveforms(self, stft: Stft, mixture: Tensor) -> Tensor:
        return self.values.mean(dim=-2)

    def by_channel(self, stft: Stft, mixture: Tensor) -> Tensor:
        return self.values


class Images(MultichannelWaveforms):
    """From a method that has masked the channels itself. They are the stems as they are."""
