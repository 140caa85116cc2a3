"""Changing the rate, the channels, the length and the level of samples."""

import math
from collections.abc import Iterable

import soxr
import torch
from torch import Tensor
from torch.nn.functional import pad

LEVEL = 0.1
"""The RMS to which every mixture is normalised, so that no result depends on the input gain."""


def resample(samples: Tensor, rate: int, new_rate: int) -> Tensor:
    """Resample `(..., time)` to `ceil(time * new_rate / rate)` samples."""
    if rate == new_rate:
        return samples
    *leading, n_samples = samples.shape
    rows = samples.detach().cpu().reshape(-1, n_samples).numpy()
    resampled = torch.stack([torch.from_numpy(soxr.resample(row, rate, new_rate)) for row in rows])
    length = math.ceil(n_samples * new_rate / rate)
    return to_length(resampled, length).reshape(*leading, length).to(samples.device)


def resample_blocks(blocks: Iterable[Tensor], rate: int, new_rate: int) -> Tensor:
    """Resample consecutive `(time,)` blocks, without ever holding them all at the old rate."""
    stream = soxr.ResampleStream(rate, new_rate, num_channels=1)
    resampled = [stream.resample_chunk(block.numpy()) for block in blocks]
    resampled.append(stream.resample_chunk(torch.zeros(0).numpy(), last=True))
    return torch.cat([torch.from_numpy(block) for block in resampled])


def to_length(samples: Tensor, n_samples: int) -> Tensor:
    """Cut the last axis to `n_samples`, or pad it with zeros."""
    return pad(samples, (0, n_samples - samples.shape[-1]))


def to_channels(samples: Tensor, channels: int) -> Tensor:
    """Give `(channel, time)` samples another number of channels, by way of mono."""
    return samples if len(samples) == channels else samples.mean(dim=0).expand(channels, -1)


def to_mono(samples: Tensor) -> Tensor:
    """Mix `(channel, time)` down to `(time,)`. If the channels cancel, take the loudest."""
    mean = samples.mean(dim=0)
    levels = rms(samples)
    return mean if rms(mean) >= 0.1 * levels.mean() else samples[levels.argmax()]


def rms(samples: Tensor) -> Tensor:
    """The root mean square over the last axis."""
    norm: Tensor = torch.linalg.vector_norm(samples, dim=-1)
    return norm / samples.shape[-1] ** 0.5  # In a trace, math.sqrt would fix the length.


def level_gain(samples: Tensor) -> Tensor:
    """The gain, `(..., 1)`, that brings `(..., time)` samples to `LEVEL`. It is 1 for silence."""
    level = rms(samples).unsqueeze(-1)
    return torch.where(level > 1e-12, LEVEL / level.clamp_min(1e-12), 1.0)


def level_remix(solos: Tensor) -> Tensor:
    """Scale `(batch, source, time)` solos together, so that their sum is at `LEVEL`."""
    return solos * level_gain(solos.sum(dim=1, keepdim=True))
