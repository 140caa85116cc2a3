"""The input of the shipped networks, and the base class of the Separators that run them."""

from abc import abstractmethod
from copy import copy
from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from lightning_sep.audio.estimates import Estimates, Magnitudes
from lightning_sep.audio.read import Audio
from lightning_sep.contracts import Chunk, Progress, Separator, no_progress
from lightning_sep.nn.bands import BandFeatures, stft_at, to_bins
from lightning_sep.nn.precision import in_full_precision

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
    """

    spectra: Tensor
    bands: BandFeatures
    frames: Tensor

    @classmethod
    def of(cls, channels: Tensor, rate: int) -> Self:
        """Analyse `(channel, time)` samples."""
        stft = stft_at(rate)
        channels, frames = without_silence(principal_channels(channels), stft.hop_length)
        spectra = stft(channels)
        bands = BandFeatures.of(channels[None], spectra[None], stft)
        return cls(spectra, bands.without_empty_top(), frames)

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
    has_partial_hop = channels.shape[1] % hop_length > 0
    audible = pad(audible, (0, int(has_partial_hop)), value=True)
    return channels, pad(audible.cumsum(dim=0), (1, 0))


@in_full_precision
def principal_channels(channels: Tensor) -> Tensor:
    """The one or two principal components of the channels. True stereo is returned unchanged.

    Unlike a sum of the channels, these keep a sound that is inverted in one of them.
    """
    if len(channels) == 1:
        return channels
    powers, axes = torch.linalg.eigh(channels @ channels.T)
    count = 1 if powers[-2] <= SAME_SIGNAL * powers[-1] else 2
    return channels if len(channels) == count else axes[:, -count:].T @ channels


class MaskSeparator(Separator):
    """A Separator whose network gives masks, at each recording's own rate."""

    takes_channels = is_thread_safe = True
    sample_rate, stft = 44_100, stft_at(44_100)

    @abstractmethod
    def masks(self, mixture: Spectrogram, seed: int) -> Tensor:
        """The masks of one mixture, `(source, freq, frame)`."""

    def for_recording(self, audio: Audio) -> Separator:
        separator = copy(self)
        separator.sample_rate, separator.stft = audio.rate, stft_at(audio.rate)
        return separator

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        chunks = [Chunk(mono, mono[None]) for mono in mixture]
        return torch.stack([self.estimate_chunk(chunk, raw=True).values for chunk in chunks])

    def estimate_chunk(
        self, chunk: Chunk, raw: bool = False, progress: Progress = no_progress
    ) -> Estimates:
        masks = self.masks(Spectrogram.of(chunk.channels, self.sample_rate), chunk.seed)
        return Magnitudes(masks * self.stft(chunk.mixture).abs() if raw else masks)
