"""Each bin of a spectrogram against the seconds around it.

No statistic is taken over a chunk, so two chunks agree where they overlap.
"""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, interpolate, normalize, pad

from lightning_sep.nn.bands import BIN_HZ, SINGLE_BINS
from lightning_sep.nn.precision import in_full_precision

BLOCK_FRAMES = 32
"""Local statistics are taken in blocks of 0.64 s."""
CONTEXT_BLOCKS = 5
N_LOCAL_FEATURES = 8
EPS = 1e-6
"""Added to a power before its log is taken, where a band's mean nearby is about 1."""


def nearby(blocks: Tensor) -> Tensor:
    """The moving average of `(batch, channel, block)` values."""
    return avg_pool1d(blocks, CONTEXT_BLOCKS, 1, CONTEXT_BLOCKS // 2, count_include_pad=False)


@dataclass
class LocalFeatures:
    """A batch of mixtures, padded to whole blocks.

    Attributes:
        bins: `N_LOCAL_FEATURES` of `(batch, band, frame)`. The level itself; above the local mean
            and the local floor; two `harmonic_combs`; under other windows.
        log_magnitudes: On the scale of the input, `(batch, band, frame)`.
        mean: Their local mean, `(batch, band, block)`.
        total: The local mean of a frame's total power, `(batch, 1, block)`.
    """

    bins: list[Tensor]
    log_magnitudes: Tensor
    mean: Tensor
    total: Tensor

    @classmethod
    @in_full_precision
    def of(cls, powers: Tensor) -> Self:
        """From `band_powers`, `(window, batch, band, frame)`."""
        powers = to_whole_blocks(powers)
        total = nearby(_blocks(powers[0].sum(dim=1, keepdim=True)).mean(dim=-1))
        log_scale = _at_frames((total / 256 + 1e-20).log())
        level, *others = (powers * (-log_scale).exp() + EPS).log() / 2
        # Minimum statistics (Martin, 2001), which no change of the scale may enter.
        absolute = _blocks(level + log_scale / 2)
        mean = nearby(absolute.mean(dim=-1))
        floor = nearby(absolute.unflatten(-1, (-1, 8)).mean(dim=-1).amin(dim=-1))
        absolute = absolute.flatten(-2)
        bins = [level / 2 + 1, absolute - _at_frames(mean), (absolute - _at_frames(floor)) / 2]
        bins += harmonic_combs(level, bins[2]).unbind(dim=1)
        bins += [(other - level).clamp(-3, 3) for other in others]
        return cls(bins, absolute, mean, total)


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


def to_whole_blocks(values: Tensor) -> Tensor:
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
