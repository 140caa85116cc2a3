"""The losses of a supervised network. Each is a dataclass of plain values."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from torch import Tensor

from lightning_sep.audio.convert import LEVEL
from lightning_sep.audio.stft import Stft
from lightning_sep.storage.specs import Configurable

FLOOR = 1e-4 * LEVEL**2
"""A power 40 dB below the mixture's, so that a silent source has a finite loss."""


class SupervisedLoss(ABC, Configurable):
    """Compares estimates with their references. Subclass it as a dataclass of plain values."""

    @abstractmethod
    def __call__(self, estimates: Tensor, references: Tensor) -> Tensor:
        """The loss of each `(..., channel, time)` estimate, `(...)`."""


@dataclass
class NegativeSDR(SupervisedLoss):
    """`10 log10(|s - s_hat|^2 / |s|^2)`. Unlike SI-SDR, it teaches the sources' levels."""

    def __call__(self, estimates: Tensor, references: Tensor) -> Tensor:
        return _decibels(estimates - references) - _decibels(references)


@dataclass
class NegativeSISDR(SupervisedLoss):
    """Conv-TasNet's loss (Luo and Mesgarani, 2019), under which an output's level is arbitrary.

    10 log10(|a s - s_hat|^2 / |a s|^2),   a = <s_hat, s> / |s|^2
    """

    def __call__(self, estimates: Tensor, references: Tensor) -> Tensor:
        scale = _mean(estimates * references) / (_mean(references.square()) + 1e-12)
        targets = scale[..., None, None] * references
        return _decibels(estimates - targets, 1e-12) - _decibels(targets, 1e-12)


@dataclass
class WaveformL1(SupervisedLoss):
    """Demucs's loss: the mean of `|s - s_hat|`."""

    def __call__(self, estimates: Tensor, references: Tensor) -> Tensor:
        return _mean((estimates - references).abs())


@dataclass
class MagnitudeMSE(SupervisedLoss):
    """The mean of `(|STFT(s)| - |STFT(s_hat)|)^2`.

    Args:
        n_fft: The length of the STFT's window, in samples.
        hop_length: The samples from one frame to the next.
    """

    n_fft: int = 4096
    hop_length: int = 1024

    def __call__(self, estimates: Tensor, references: Tensor) -> Tensor:
        stft = Stft(self.n_fft, self.hop_length)
        return _mean((stft(estimates).abs() - stft(references).abs()).square()).mean(dim=-1)


def _mean(values: Tensor) -> Tensor:
    return values.mean(dim=(-2, -1))


def _decibels(samples: Tensor, floor: float = FLOOR) -> Tensor:
    return 10 * (_mean(samples.square()) + floor).log10()
