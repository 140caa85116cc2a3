"""Turning estimates into masks, and masks into stems that add up to the original."""

import torch
from einops import einsum, reduce
from torch import Tensor

from lightning_sep.audio.stft import Stft


def ratio_masks(magnitudes: Tensor, power: float = 1.0) -> Tensor:
    """Divide each bin among the sources, in proportion to their estimates.

    Args:
        magnitudes: Estimates, `(..., source, freq, frame)`. A negative one counts as zero.
        power: 1 for ratio masks, 2 for Wiener masks.

    Returns:
        Masks of the same shape that sum to one over `source`. A bin that no source claims is
        divided evenly.
    """
    weights = magnitudes.clamp_min(0).pow(power).clamp_min(1e-30)
    return weights / reduce(weights, "... source freq frame -> ... 1 freq frame", "sum")


def extend_masks(masks: Tensor, mixture: Tensor) -> Tensor:
    """Add one row, which stands for every frequency above those that the method saw.

    In each frame it holds the sources' fractions of the top octave's energy: a source that is loud
    just below the edge is the most likely origin of what lies above it.

    Args:
        masks: `(source, freq, frame)`.
        mixture: The magnitudes that the masks divide, `(freq, frame)`.
    """
    octave = len(mixture) // 2
    energy = einsum(
        masks[:, octave:],
        mixture[octave:].square(),
        "source freq frame, freq frame -> source frame",
    )
    return torch.cat([masks, ratio_masks(energy.unsqueeze(1))], dim=1)


def apply_masks(masks: Tensor, stft: Stft, samples: Tensor) -> Tensor:
    """Filter `(channel, time)` samples with each mask, into `(source, channel, time)`."""
    spectrum = stft(samples)
    return torch.stack([stft.inverse(spectrum * mask, samples.shape[-1]) for mask in masks])


def resample_masks(
    masks: Tensor, stft: Stft, spectrum: Tensor, rate_ratio: float, first_row: float = 0.0
) -> Tensor:
    """Bring masks to the grid of a `spectrum` by `stft.scaled(rate_ratio)`.

    Args:
        first_row: The frequency of their first row, in bins of `stft`. It holds for all below it.
    """
    full, (bins, frames) = stft.scaled(rate_ratio), spectrum.shape[-2:]
    if rate_ratio == 1 and not first_row and masks.shape[1:] == (bins, frames):
        return masks
    masks = _interpolate(masks, -1, frames, full.hop_length / rate_ratio / stft.hop_length)
    return _interpolate(masks, -2, bins, rate_ratio * stft.n_fft / full.n_fft, -first_row)


def _interpolate(values: Tensor, dim: int, count: int, step: float, start: float = 0.0) -> Tensor:
    """Read `values` along `dim` at start, start + step, ..., holding the ones at its ends."""
    last = values.shape[dim] - 1
    position = (start + torch.arange(count, device=values.device) * step).clamp(0, last)
    below = position.long()
    weight = (position - below).reshape(-1, *[1] * (-dim - 1)).to(values.dtype)
    above = (below + 1).clamp_max(last)
    return torch.lerp(values.index_select(dim, below), values.index_select(dim, above), weight)
