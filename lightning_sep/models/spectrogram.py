"""The input of the shipped networks."""

from dataclasses import dataclass, replace
from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from lightning_sep.nn.bands import BandFeatures, stft_at, to_bins
from lightning_sep.nn.precision import full_precision, in_full_precision

SAME_SIGNAL = 3e-5
"""Channels count as one if the second principal component has at most this relative power."""
SILENCE = 1e-8
"""A hop of samples with less than this fraction of the mean hop's power is digital silence."""


@dataclass
class Spectrogram:
    """One mixture, without its empty top bands.

    Digital silence is cut out of it, since it would be mistaken for the level of the background.

    Attributes:
        spectra: Of one or two channels, `(channel, freq, frame)`.
        frames: For each frame of the uncut mixture, the nearest of these.
        axes: The `principal_axes` that gave the channels of `spectra`.
    """

    spectra: Tensor
    bands: BandFeatures
    frames: Tensor
    rate: int
    axes: Tensor | None

    @classmethod
    def of(cls, channels: Tensor, rate: int) -> Self:
        """Analyse `(channel, time)` samples."""
        mixture = cls._along(principal_axes(channels), channels, rate)
        return replace(mixture, bands=mixture.bands.without_empty_top())

    def of_another(self, channels: Tensor) -> Self:
        """Analyse another part of the same recording, in the same channels and bands."""
        mixture, count = self._along(self.axes, channels, self.rate), self.bands.power.shape[1]
        bands = mixture.bands
        images = None if bands.images is None else bands.images[:, :, :count]
        lowest = BandFeatures(bands.power[:, :count], bands.features[:, :count], images)
        return replace(mixture, bands=lowest)

    @classmethod
    def _along(cls, axes: Tensor | None, channels: Tensor, rate: int) -> Self:
        stft = stft_at(rate)
        channels, frames = without_silence(_projected(axes, channels), stft.hop_length)
        spectra = stft(channels)
        return cls(
            spectra, BandFeatures.of(channels[None], spectra[None], stft), frames, rate, axes
        )

    def select(self, masks: Tensor) -> Tensor:
        """Keep only its own bands and frames of the uncut mixture's `(..., band, frame)` masks."""
        n_bands, n_frames = self.bands.power.shape[1:]
        audible = torch.searchsorted(self.frames, torch.arange(n_frames, device=masks.device))
        return masks[..., :n_bands, audible]

    def expand(self, masks: Tensor) -> Tensor:
        """Give `(source, band, frame)` masks every bin, and every frame of the uncut mixture."""
        # Frames first, as `torch.stft` lays a spectrum out in memory.
        return to_bins(masks[..., self.frames], self.spectra.shape[1]).mT.contiguous().mT


def without_silence(channels: Tensor, hop_length: int) -> tuple[Tensor, Tensor]:
    """The `(channel, time)` samples that are not digital silence, and `Spectrogram.frames`."""
    whole = channels.shape[1] // hop_length * hop_length
    hops = channels[:, :whole].unflatten(1, (whole // hop_length, hop_length))
    power = (hops - hops[..., :1]).square().sum(dim=(0, 2))  # Silence may lie at an offset.
    audible = power >= SILENCE * power.mean()
    if not audible.all():
        channels = torch.cat([hops[:, audible].flatten(1), channels[:, whole:]], dim=1)
    # 0 or 1, by arithmetic, which an exported graph repeats for each length.
    partial_hops = (channels.shape[1] % hop_length + hop_length - 1) // hop_length
    audible = pad(audible, (0, partial_hops), value=True)
    return channels, pad(audible.cumsum(dim=0), (1, 0))


def principal_channels(channels: Tensor) -> Tensor:
    """The one or two principal components of the channels. True stereo is returned unchanged.

    Unlike a sum of the channels, these keep a sound that is inverted in one of them.
    """
    return _projected(principal_axes(channels), channels)


@in_full_precision
def principal_axes(channels: Tensor) -> Tensor | None:
    """The weights of the `principal_channels`, `(component, channel)`, unless those are these."""
    if len(channels) == 1:
        return None
    powers, axes = torch.linalg.eigh(channels @ channels.T)
    count = 1 if powers[-2] <= SAME_SIGNAL * powers[-1] else 2
    return None if len(channels) == count else axes[:, -count:].T


def _projected(axes: Tensor | None, channels: Tensor) -> Tensor:
    with full_precision(channels):
        return channels if axes is None else axes @ channels
