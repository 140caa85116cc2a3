"""A spectrogram of any sample rate in at most 384 bands, and the features of each of its bins."""

from dataclasses import dataclass
from functools import cache
from typing import Self

import torch
from einops import rearrange
from torch import Tensor
from torch.nn.functional import pad

from lightning_sep.audio.stft import Stft

HOP_SECONDS = 0.02
BIN_HZ = 12.5
SINGLE_BINS = 128
"""Up to 1.6 kHz a band is one bin of 12.5 Hz. It is 140 Hz wide at 8 kHz, and 2 kHz at 45 kHz."""
N_FEATURES = 6
EPS = 1e-5
"""Added to a power before its log is taken, where a frame's total is 256 on average."""


def clamped_rate(rate: int) -> int:
    """The shipped networks take very low and high rates as if they were played at this one."""
    return min(max(rate, 8000), 48_000)


def stft_at(rate: int) -> Stft:
    """The STFT of the masks: a window of 80 ms, and a hop of 20 ms."""
    hop_length = 2 * round(rate * HOP_SECONDS / 2)
    return Stft(4 * hop_length, hop_length)


@cache
def bin_hz(rate: int) -> Tensor:
    """The frequency of each bin of `stft_at`."""
    return torch.fft.rfftfreq(stft_at(rate).n_fft, 1 / rate)


def band_of_bin(bins: int, spacing: float = 1.0, device: torch.device | None = None) -> Tensor:
    """The band of each bin of an STFT whose bins are `spacing` times as far apart as the masks'."""
    return band_at(torch.arange(bins, device=device) * spacing)


def band_at(bins: Tensor) -> Tensor:
    """The band at each of these frequencies, which are in bins of the masks' STFT."""
    place = bins / SINGLE_BINS
    return (SINGLE_BINS * place.where(place < 1, 3 - 2 * place.rsqrt())).round().long()


def to_bands(values: Tensor, spacing: float = 1.0) -> Tensor:
    """Sum `(..., freq, frame)` values into `(..., band, frame)`."""
    bands = band_of_bin(values.shape[-2], spacing)  # On the CPU, so that it waits for no GPU.
    sums = values.new_zeros(*values.shape[:-2], int(bands[-1]) + 1, values.shape[-1])
    return sums.index_add_(-2, bands.to(values.device, non_blocking=True), values.contiguous())


def to_bins(values: Tensor, bins: int) -> Tensor:
    """Give each bin the value of its band. Bins above the last band get its value."""
    bands = band_of_bin(bins, device=values.device).clamp_max(values.shape[-2] - 1)
    return values.index_select(-2, bands)


def power_of(spectra: Tensor) -> Tensor:
    """The squared magnitudes of complex spectra."""
    return spectra.real.square() + spectra.imag.square()


@dataclass
class BandFeatures:
    """A batch of mixtures as input to the networks.

    Attributes:
        power: `(batch, band, frame)`, scaled so that a frame's total is 256 on average.
        features: `(batch, band, frame, N_FEATURES)`.
        images: In stereo, each bin's inter-channel level difference and the two parts of its
            coherence, `(batch, 3, band, frame)`. A point source gives a unit vector.
    """

    power: Tensor
    features: Tensor
    images: Tensor | None = None

    @classmethod
    def of(cls, mixtures: Tensor, spectra: Tensor, stft: Stft) -> Self:
        """Analyse `(batch, channel, time)` mixtures, whose `stft` is `spectra`."""
        powers, images = band_powers(mixtures, spectra, stft)
        power = powers[0]
        scale = 256 / (power.sum(dim=1, keepdim=True).mean(dim=2, keepdim=True) + 1e-20)
        level, *others = (powers * scale + EPS).log() / 2
        quiet = level.kthvalue(1 + level.shape[-1] // 5, keepdim=True).values
        features = [level / 2 + 1, level - level.mean(dim=-1, keepdim=True), (level - quiet) / 2]
        features += [(other - level).clamp(-3, 3) for other in others]
        return cls(power * scale, torch.stack(features, dim=-1), images)

    def __getitem__(self, examples: Tensor | slice) -> "BandFeatures":
        images = None if self.images is None else self.images[examples]
        return BandFeatures(self.power[examples], self.features[examples], images)

    def powers_by_window(self) -> Tensor:
        """The `band_powers` that the features came from, on the scale of `power`."""
        others = self.power * (2 * self.features[..., 3:].movedim(-1, 0)).exp()
        return torch.cat([self.power[None], others])

    def without_empty_top(self) -> "BandFeatures":
        """Leave out the highest bands if they hold nothing, as after a codec or upsampling."""
        audible = (self.power.amax(dim=(0, 2)) > EPS).nonzero()
        count = max(SINGLE_BINS, int(audible.max()) + 1 if len(audible) else 0)
        images = None if self.images is None else self.images[:, :, :count]
        return BandFeatures(self.power[:, :count], self.features[:, :count], images)


def band_powers(mixtures: Tensor, spectra: Tensor, stft: Stft) -> tuple[Tensor, Tensor | None]:
    """Each band's power, `(window, batch, band, frame)`, and `BandFeatures.images`."""
    by_channel = to_bands(power_of(spectra))
    power, images = by_channel.sum(dim=1), None
    if mixtures.shape[1] == 2:
        cross = 2 * spectra[:, 0] * spectra[:, 1].conj()
        parts = by_channel[:, 0] - by_channel[:, 1], to_bands(cross.real), to_bands(cross.imag)
        images = torch.stack(parts, dim=1) / (power[:, None] + 1e-20)
    short, long = _other_resolutions(mixtures, stft, *power.shape[1:])
    return torch.stack([power, *short, long]), images


def _other_resolutions(
    mixtures: Tensor, stft: Stft, bands: int, frames: int
) -> tuple[Tensor, Tensor]:
    """Each band's power under other windows, on the same frames and the same scale.

    A window of 20 ms tells clicks from noise, and gives two values a frame. One of 320 ms tells
    steady tones from wavering ones.
    """
    short = power_of(Stft(stft.hop_length, stft.hop_length // 2)(mixtures)).sum(dim=1)
    ones = short.new_ones(stft.bins, 1)
    widths = to_bands(ones)
    centres = ((widths.cumsum(dim=0) - widths / 2)[:, 0] / 4).round().long()
    nearest = band_of_bin(short.shape[1], 4, short.device)[centres.clamp_max(short.shape[1] - 1)]
    means = to_bands(short, 4) / to_bands(ones[: short.shape[1]], 4).clamp_min(1)
    short = pad(4 * widths * means[:, nearest], (0, 2 * frames - short.shape[-1]))

    long = power_of(Stft(4 * stft.n_fft, stft.n_fft)(mixtures)).sum(dim=1)
    loudest = long.amax(dim=(1, 2), keepdim=True) + 1e-30  # Unscaled, the squares could overflow.
    peaks = (to_bands((long / loudest).square(), 1 / 4)[:, :bands] * widths).sqrt() * loudest / 8
    peaks = peaks[..., (torch.arange(frames, device=long.device) + 2) // 4]
    return rearrange(short, "batch band (frame half) -> half batch band frame", half=2), peaks
