"""The short-time Fourier transform that every method and mask shares."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from lightning_sep.errors import InputError


@dataclass(frozen=True)
class Stft:
    """A centred, unnormalised STFT with a Hann window. It inverts at any length."""

    window: int = 1024
    hop: int = 256

    def __post_init__(self) -> None:
        if not 0 < self.hop <= self.window // 2:
            raise InputError(
                f"hop: {self.hop} does not suit a window of {self.window}; "
                "give between 1 and half the window"
            )

    @classmethod
    def lasting(cls, seconds: float, rate: int, overlaps: int = 4) -> "Stft":
        """That whose window is the power of two nearest to `seconds`."""
        window = 2 ** round(math.log2(seconds * rate))
        return cls(window, window // overlaps)

    @property
    def bins(self) -> int:
        """The number of frequencies."""
        return self.window // 2 + 1

    def __call__(self, samples: Tensor) -> Tensor:
        """Map `(..., time)` to a complex `(..., freq, frame)`."""
        # A frame at or past the last sample keeps the inverse well conditioned there.
        padded = pad(samples, (0, -samples.shape[-1] % self.hop + self.window % 2))
        spectrum = torch.stft(
            padded.reshape(-1, padded.shape[-1]),
            self.window,
            self.hop,
            window=torch.hann_window(self.window, dtype=samples.dtype, device=samples.device),
            pad_mode="constant",
            return_complex=True,
        )
        return spectrum.reshape(*samples.shape[:-1], *spectrum.shape[-2:])

    def inverse(self, spectrum: Tensor, length: int) -> Tensor:
        """Map a complex `(..., freq, frame)` to `(..., length)`."""
        samples = torch.istft(
            spectrum.reshape(-1, *spectrum.shape[-2:]),
            self.window,
            self.hop,
            window=torch.hann_window(
                self.window, dtype=spectrum.real.dtype, device=spectrum.device
            ),
            length=length,
        )
        return samples.reshape(*spectrum.shape[:-2], length)

    def scaled(self, ratio: float) -> "Stft":
        """The STFT of the same durations, at `ratio` times the sample rate."""
        window = max(2, round(self.window * ratio))
        return Stft(window, min(max(1, round(self.hop * ratio)), window // 2))
