"""Subtracts the steady tones of the noise, such as hum, also where the signal covers them.

A mask can only keep a bin or lose it. A steady tone can be followed through the frames that the
signal leaves free, and subtracted from the others with its phase.
"""

import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, pad

from lightning_sep.nn.bands import SINGLE_BINS, power_of

BLOCK_FRAMES = 8
FREQUENCY_BLOCKS = 9
AMPLITUDE_BLOCKS = 7
SIGNAL_PENALTY = 10
"""A frame counts half if the signal has a tenth of the noise's power."""
LOWEST_COHERENCE = 0.25
LOWEST_WEIGHT = 0.05
"""A tone is trusted less if a smaller fraction of the frames around it are free of signal."""
MOST_REMOVED = 0.99
"""The greatest fraction of a bin's noise that is taken to be gone with the tone."""


def subtract_tones(spectrum: Tensor, logits: Tensor) -> None:
    """Take the tones below 1.6 kHz out of a spectrum, and raise its logits for what is left.

    In each bin, a tone's frequency is the mean advance of the phase from frame to frame. Its
    complex amplitude is the mean of the bin, once that advance is undone. Both are moving averages
    over the frames that hold only noise. The coherence, `|amplitude|^2 / power`, is 1 for a tone
    and near 0 for other noise.

    Args:
        spectrum: Complex, `(freq, frame)`. It is changed in place.
        logits: That each bin is signal, `(band, frame)`. They are changed in place.
    """
    n_frames = spectrum.shape[-1]
    low, mask = _blocks(spectrum[:SINGLE_BINS]), _blocks(logits[:SINGLE_BINS].sigmoid(), 1)
    power = power_of(low)
    noise = _nearby((1 - mask) * power, FREQUENCY_BLOCKS)
    weights = (1 - mask) * noise / (noise + SIGNAL_PENALTY * mask * power + 1e-20)
    weighted = weights * low

    frames = weighted.flatten(1)
    advances = _blocks(pad(frames[:, 1:] * frames[:, :-1].conj(), (1, 0)))
    phases = _nearby(advances, FREQUENCY_BLOCKS).angle().expand(low.shape).flatten(1).cumsum(dim=1)
    rotations = torch.complex(phases.cos(), phases.sin()).view(low.shape)

    total = _nearby(weights, AMPLITUDE_BLOCKS) + 1e-6
    amplitudes = _nearby(weighted * rotations.conj(), AMPLITUDE_BLOCKS) / total
    coherence = power_of(amplitudes) * total / (_nearby(weights * power, AMPLITUDE_BLOCKS) + 1e-20)
    trust = ((coherence - LOWEST_COHERENCE) / (1 - LOWEST_COHERENCE)).clamp(0, 1)
    trust = trust * (total / LOWEST_WEIGHT).clamp_max(1)
    spectrum[:SINGLE_BINS] -= (trust.sqrt() * amplitudes * rotations).flatten(1)[:, :n_frames]
    left = (1 - MOST_REMOVED * trust).log().expand(low.shape)
    logits[:SINGLE_BINS] -= left.flatten(1)[:, :n_frames]


def _blocks(values: Tensor, fill: float = 0) -> Tensor:
    """Cut `(freq, frame)` values into `(freq, block, frame)`."""
    padded = pad(values, (0, -values.shape[-1] % BLOCK_FRAMES), value=fill)
    return padded.contiguous().unflatten(-1, (-1, BLOCK_FRAMES))


def _nearby(blocks: Tensor, width: int) -> Tensor:
    """The mean of each block and its neighbours, under a triangular window, `(freq, block, 1)`."""
    means = blocks.mean(dim=-1)
    parts = torch.stack([means.real, means.imag]) if means.is_complex() else means
    for _ in range(2):
        parts = avg_pool1d(parts, width, 1, width // 2, count_include_pad=False)
    return (torch.complex(*parts) if means.is_complex() else parts)[..., None]
