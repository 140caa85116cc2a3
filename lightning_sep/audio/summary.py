"""A few seconds that stand for a whole recording: excerpts that differ most in their spectra.

The choice is greedy k-medoids on a stream. Each excerpt that is kept carries the weight of those
that it stands for, so memory does not grow with the recording.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import normalize, pad

from lightning_sep.audio import chunks
from lightning_sep.audio.convert import level_gain, rms
from lightning_sep.audio.stft import Stft

EXCERPTS, EXCERPT_SECONDS, FADE_SECONDS = 32, 0.24, 0.04
EXCERPTS_AT_ONCE = 64
DISTANCE_EXPONENT = 4
"""k-medoids has 1. A higher one gives a rare sound more excerpts than its share of the time."""
WEIGHT_EXPONENT = 0.5
"""An excerpt counts by this power of its level, so that quiet sounds are kept too."""
BANDS_PER_OCTAVE, LOWEST_HZ = 12, 600
"""Bands are equally wide well below this frequency, and equally wide in octaves above it."""


@dataclass
class _Excerpts:
    """In the order of their times.

    Attributes:
        samples: `(excerpt, channel, time)`.
        shapes: Each one's compressed spectrum as a unit vector, `(excerpt, band)`.
        weights: How much sound each stands for, `(excerpt,)`.
    """

    samples: Tensor
    shapes: Tensor
    weights: Tensor


def summarize(blocks: Iterable[Tensor], rate: int) -> Tensor:
    """Excerpts of consecutive `(channel, time)` blocks, cross-faded into one `(channel, time)`."""
    step, fade = round(EXCERPT_SECONDS * rate), round(FADE_SECONDS * rate)
    kept = None
    for samples in chunks.split(blocks, EXCERPTS_AT_ONCE * step + fade, fade):
        samples = pad(samples, (0, max(0, step + fade - samples.shape[-1])))
        found = _described(samples.unfold(-1, step + fade, step).transpose(0, 1), rate)
        kept = _medoids([kept, found] if kept else [found])
    assert kept
    return _cross_faded(kept.samples, fade)


def _described(samples: Tensor, rate: int) -> _Excerpts:
    samples = samples - samples.mean(dim=-1, keepdim=True)
    gains = level_gain(samples.flatten(1))  # The squares of very loud samples would overflow.
    n_fft = Stft.lasting(0.064, rate).n_fft
    frames = (samples * gains[..., None]).unfold(-1, n_fft, n_fft // 2)
    spectra = torch.view_as_real(torch.fft.rfft(frames * torch.hann_window(n_fft)))
    power = spectra.square().sum(dim=(1, 2)).sum(dim=-1)
    octaves = (1 + torch.fft.rfftfreq(n_fft, 1 / rate) / LOWEST_HZ).log2()
    bands = (BANDS_PER_OCTAVE * octaves).long()
    pooled = power.new_zeros(len(power), int(bands[-1]) + 1).index_add_(1, bands, power)
    return _Excerpts(samples, normalize(pooled**0.25), rms(samples.flatten(1)) ** WEIGHT_EXPONENT)


def _medoids(parts: list[_Excerpts]) -> _Excerpts:
    """Up to `EXCERPTS` of them, to one of which every other is near."""
    shapes, weights = torch.cat([p.shapes for p in parts]), torch.cat([p.weights for p in parts])
    distances = (shapes[:, None] - shapes).norm(dim=-1) ** DISTANCE_EXPONENT
    nearest, chosen = torch.full_like(weights, torch.inf), list[int]()
    for _ in range(min(EXCERPTS, len(weights))):
        costs = (distances.minimum(nearest) * weights).sum(dim=1)
        costs[chosen] = torch.inf
        chosen.append(int(costs.argmin()))
        nearest = nearest.minimum(distances[chosen[-1]])
    chosen.sort()
    totals = weights.new_zeros(len(chosen)).index_add_(0, distances[chosen].argmin(dim=0), weights)
    samples = [excerpt for part in parts for excerpt in part.samples]
    return _Excerpts(torch.stack([samples[index] for index in chosen]), shapes[chosen], totals)


def _cross_faded(excerpts: Tensor, fade: int) -> Tensor:
    """Join them at a constant power, since they are uncorrelated."""
    count, channels, length = excerpts.shape
    ramp = torch.arange(length).div(fade).clamp_max(1)
    window, step = (ramp * ramp.flip(0) * torch.pi / 2).sin(), length - fade
    joined = excerpts.new_zeros(channels, count * step + fade)
    for index, excerpt in enumerate(excerpts):
        joined[:, index * step : index * step + length] += window * excerpt
    return joined
