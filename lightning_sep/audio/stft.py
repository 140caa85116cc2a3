"""The short-time Fourier transform that every method and mask shares."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from lightning_sep.errors import InputError
from lightning_sep.storage.specs import Configurable


@dataclass(frozen=True)
class Stft(Configurable):
    """A centred, unnormalised STFT with a Hann window. It inverts at any length.

    Args:
        n_fft: The length of the STFT's window, in samples.
        hop_length: The samples from one frame to the next.
    """

    n_fft: int = 1024
    hop_length: int = 256

    def __post_init__(self) -> None:
        if not 0 < self.hop_length <= self.n_fft // 2:
            raise InputError(
                f"hop_length: {self.hop_length} does not suit an n_fft of {self.n_fft}; "
                "give between 1 and half of n_fft"
            )

    @classmethod
    def lasting(cls, seconds: float, rate: int, overlaps: int = 4) -> "Stft":
        """The STFT whose window is the power of two nearest to `seconds`."""
        n_fft = 2 ** round(math.log2(seconds * rate))
        return cls(n_fft, n_fft // overlaps)

    @property
    def bins(self) -> int:
        """The number of frequencies."""
        return self.n_fft // 2 + 1

    def __call__(self, samples: Tensor) -> Tensor:
        """Map `(..., time)` to a complex `(..., freq, frame)`."""
        # A frame at or past the last sample keeps the inverse well conditioned there.
        padded = pad(samples, (0, -samples.shape[-1] % self.hop_length + self.n_fft % 2))
        spectrum = torch.stft(
            padded.reshape(-1, padded.shape[-1]),
            self.n_fft,
            self.hop_length,
            window=torch.hann_window(self.n_fft, dtype=samples.dtype, device=samples.device),
            pad_mode="constant",
            return_complex=True,
        )
        return spectrum.reshape(*samples.shape[:-1], *spectrum.shape[-2:])

    def inverse(self, spectrum: Tensor, length: int) -> Tensor:
        """Map a complex `(..., freq, frame)` to `(..., length)`."""
        samples = torch.istft(
            spectrum.reshape(-1, *spectrum.shape[-2:]),
            self.n_fft,
            self.hop_length,
            window=torch.hann_window(self.n_fft, dtype=spectrum.real.dtype, device=spectrum.device),
            length=length,
        )
        return samples.reshape(*spectrum.shape[:-2], length)

    def spans(self, length: int, frames: int = 512) -> Iterator[tuple[slice, slice]]:
        """Cut a long signal into spans that can be transformed and inverted one at a time.

        Yields:
            A span of samples that starts on a frame, and the part of it whose frames and inverse
            equal the whole signal's. Those parts follow one another with no gap.
        """
        step, margin = (self.hop_length * n for n in (frames, -(-self.n_fft // self.hop_length)))
        for start in range(0, length, step):
            lead = min(start, margin)
            yield slice(start - lead, start + step + margin), slice(lead, lead + step)

    def scaled(self, ratio: float) -> "Stft":
        """The STFT of the same durations, at `ratio` times the sample rate."""
        n_fft = max(2, round(self.n_fft * ratio))
        return Stft(n_fft, min(max(1, round(self.hop_length * ratio)), n_fft // 2))
