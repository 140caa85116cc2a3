"""The denoiser's input: each bin against the seconds around it, and against the whole recording.

No statistic is taken over a chunk, so two chunks agree where they overlap.
"""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, interpolate, normalize, pad

from lightning_sep.nn.bands import SINGLE_BINS
from lightning_sep.nn.precision import in_full_precision

BLOCK_FRAMES = 32
"""Local statistics are taken in blocks of 0.64 s."""
CONTEXT_BLOCKS = 5
QUANTILES = (0.15, 0.5, 0.85)
N_PROFILE = len(QUANTILES) + 1
N_BIN_FEATURES = 9
BIN_HZ = 12.5
EPS = 1e-6
"""Added to a power before its log is taken, where a band's mean nearby is about 1."""


def profile_of(power: Tensor) -> Tensor:
    """A recording's long-term spectra, `(batch, N_PROFILE, band)`, from `(batch, band, frame)`.

    They are the `QUANTILES` of each band's power, and its mean weighted by itself. The last is the
    power of the loudest sounds, however long the pauses between them are.
    """
    ranks = [round(quantile * (power.shape[-1] - 1)) for quantile in QUANTILES]
    ordered = power.sort(dim=-1).values
    loud = (power * (power / (power.sum(dim=-1, keepdim=True) + 1e-30))).sum(dim=-1)
    return torch.stack([*(ordered[..., rank] for rank in ranks), loud], dim=1)


def nearby(blocks: Tensor) -> Tensor:
    """The moving average of `(batch, channel, block)` values."""
    return avg_pool1d(blocks, CONTEXT_BLOCKS, 1, CONTEXT_BLOCKS // 2, count_include_pad=False)


@dataclass
class Features:
    """A batch of mixtures as input to the network, padded to whole blocks.

    Attributes:
        bins: `(batch, N_BIN_FEATURES, band, frame)`. The level itself; above the local mean, the
            local floor and the recording's floor; two `harmonic_combs`; under other windows.
        profile: The recording's profile against the local mean, `(batch, N_PROFILE, band, block)`.
    """

    bins: Tensor
    profile: Tensor

    @classmethod
    @in_full_precision
    def of(cls, powers: Tensor, profile: Tensor) -> Self:
        """From `band_powers`, `(window, batch, band, frame)`, and `profile_of` on their scale."""
        powers = _mirrored(powers)
        total = nearby(_blocks(powers[0].sum(dim=1, keepdim=True)).mean(dim=-1))
        log_scale = _at_frames((total / 256 + 1e-20).log())
        level, *others = (powers * (-log_scale).exp() + EPS).log() / 2
        # Minimum statistics (Martin, 2001), which no change of the scale may enter.
        absolute = _blocks(level + log_scale / 2)
        mean = nearby(absolute.mean(dim=-1))
        floor = nearby(absolute.unflatten(-1, (-1, 8)).mean(dim=-1).amin(dim=-1))
        whole = (profile[..., None] + EPS * total[:, None] / 256 + 1e-26).log() / 2
        absolute = absolute.flatten(-2)
        bins = [level / 2 + 1, absolute - _at_frames(mean), (absolute - _at_frames(floor)) / 2]
        bins += [((absolute - whole[:, 0].repeat_interleave(BLOCK_FRAMES, -1)) / 2).clamp(-2, 3)]
        bins += harmonic_combs(level, bins[2]).unbind(dim=1)
        bins += [(other - level).clamp(-3, 3) for other in others]
        return cls(torch.stack(bins, dim=1), ((whole - mean[:, None]) / 2).clamp(-3, 3))


def harmonic_combs(level: Tensor, above_floor: Tensor) -> Tensor:
    """The harmonics that each frame's likely pitches predict, `(batch, 2, band, frame)`.

    Small convolutions cannot relate one harmonic to the next, which is how speech stands out. The
    pitches, from 60 to 480 Hz, are scored by a kernel like SWIPE's (Camacho and Harris, 2008): once
    on the roots of the magnitudes, and once on the levels above the floor.
    """
    f0_hz = 60 * 2 ** (torch.arange(144, device=level.device)[:, None] / 48)
    harmonic = torch.arange(SINGLE_BINS, device=level.device) * BIN_HZ / f0_hz
    combs = torch.cos(2 * torch.pi * harmonic) * (harmonic > 0.25)
    kernels = normalize(combs / harmonic.clamp_min(1).sqrt(), dim=1)
    roots = (level[:, :SINGLE_BINS] / 2).exp()
    spectra = roots / roots.mean(dim=1, keepdim=True), 2 * above_floor[:, :SINGLE_BINS].relu()
    salience = kernels @ torch.stack(spectra, dim=1)
    salience = avg_pool1d(salience.flatten(1, 2), 3, 1, 1).view_as(salience)
    expected = combs.T @ (2 * salience).softmax(dim=2)
    return pad(2 * expected, (0, 0, 0, level.shape[1] - SINGLE_BINS))


def _mirrored(values: Tensor) -> Tensor:
    """Fill the last block with the frames before it, since zeros would pass for the floor."""
    frames = values.shape[-1]
    if frames % BLOCK_FRAMES == 0:
        return values
    places = torch.arange(frames, frames + -frames % BLOCK_FRAMES, device=values.device)
    return torch.cat([values, values[..., (-1 - places) % frames]], dim=-1)


def _blocks(values: Tensor) -> Tensor:
    return values.unflatten(-1, (-1, BLOCK_FRAMES))


def _at_frames(blocks: Tensor) -> Tensor:
    return interpolate(blocks, scale_factor=BLOCK_FRAMES, mode="linear")
