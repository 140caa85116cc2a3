"""Finding the same sound in two recordings: how much later it comes, and how much louder."""

import math

import numpy as np
import torch
from scipy.fft import next_fast_len
from scipy.ndimage import gaussian_filter
from torch import Tensor

from lightning_sep.audio.convert import to_length
from lightning_sep.audio.stft import Stft

MAX_GAIN_DB = 30
LEAST_OVERLAP = 0.05
"""As a fraction of the shorter recording. A smaller overlap gives tall peaks by chance."""


def find_delay(first: Tensor, second: Tensor, stft: Stft) -> tuple[float, float]:
    """Cross-correlate two `(time,)` recordings, after whitening their spectra.

    Returns:
        The samples by which their shared sound comes later in `second`, and the height of that
        peak in standard deviations of the correlation of unrelated signals.
    """
    whitened = [_whitened(samples, stft) for samples in (first, second)]
    size = next_fast_len(len(first) + len(second), real=True)

    def correlate(one: Tensor, other: Tensor) -> Tensor:
        return torch.fft.irfft(torch.fft.rfft(one, size).conj() * torch.fft.rfft(other, size), size)

    correlation, variance = correlate(*whitened), correlate(*map(torch.square, whitened))
    heights = correlation.abs() / variance.clamp_min(LEAST_OVERLAP * variance.max() + 1e-20).sqrt()
    peak = int(heights.argmax())
    near, between = torch.arange(-32, 33), torch.linspace(-1, 1, 201)
    fine = torch.sinc(between[:, None] - near) @ correlation[(peak + near) % size]
    delay = (peak if peak < len(second) else peak - size) + float(between[fine.abs().argmax()])
    return delay, float(heights[peak])


def find_gain(first: Tensor, second: Tensor, stft: Stft) -> float:
    """The most common ratio of two aligned recordings' bins, which is the shared sound's gain."""
    ones, others = stft(first).flatten(), stft(second).flatten()
    weights, loud = (ones * others).abs().topk(max(1, min(len(ones) // 10, 200_000)))
    ratios = others[loud] / (ones[loud] + 1e-20)
    reach = MAX_GAIN_DB * math.log(10) / 20
    peaks = []
    for sign in (1, -1):
        logs = (sign * ratios + 1e-20).log()
        edges = np.arange(-reach, reach, 0.01), np.linspace(-0.105, 0.105, 22)
        counts = np.histogram2d(logs.real, logs.imag, edges, weights=weights**0.25)[0]
        density = gaussian_filter(counts, 3)[:, 10]
        peaks.append((density.max(), sign * math.exp(edges[0][density.argmax()] + 0.005)))
    return max(peaks)[1]


def delayed(samples: Tensor, delay: float, n_samples: int) -> Tensor:
    """The first `n_samples` of a `(..., time)` signal that is delayed by any number of samples."""
    whole, length = round(delay), samples.shape[-1]
    if delay != whole:
        size = next_fast_len(length + 256, real=True)
        turn = torch.exp(-2j * math.pi * torch.fft.rfftfreq(size) * (delay - whole))
        samples = torch.fft.irfft(torch.fft.rfft(samples, size) * turn, size)[..., :length]
    moved = torch.nn.functional.pad(samples[..., max(-whole, 0) :], (max(whole, 0), 0))
    return to_length(moved, n_samples)


def _whitened(samples: Tensor, stft: Stft) -> Tensor:
    spectrum = stft(samples)
    sizes = spectrum.abs()
    return stft.inverse(spectrum / (sizes + 0.01 * sizes.mean() + 1e-20), len(samples))
