"""Naming the default separator's stems by a trained network's masks, and averaging the two.

A few examples are enough to tell which stem is which, long before they are enough to separate.
"""

import torch
from einops import einsum
from torch import Tensor

from lightning_sep.audio.masks import ratio_masks
from lightning_sep.audio.stft import Stft
from lightning_sep.methods.auto.bands import stft_at
from lightning_sep.methods.auto.networks import GroupingNetwork
from lightning_sep.methods.auto.separator import QUALITIES
from lightning_sep.methods.auto.spectrogram import Spectrogram

RATES = 8000, 48_000
"""A band outside these rates is taken to be at the nearer one, as if played faster or slower."""


def blended(
    masks: Tensor, mixture: Tensor, blind: GroupingNetwork, stft: Stft, rate: int, weight: float
) -> Tensor:
    """Move `(source, freq, frame)` masks of a `(time,)` mixture `weight` of the way to blind ones."""
    spectrum = stft(mixture)
    stems = stft(blind_stems(mixture, blind, min(max(rate, RATES[0]), RATES[1]), len(masks)))
    return masks.lerp(named_by(masks, ratio_masks(stems.abs()), spectrum.abs()), weight)


def blind_stems(mixture: Tensor, network: GroupingNetwork, rate: int, count: int) -> Tensor:
    """`(source, time)`, in no order."""
    spectrogram, stft = Spectrogram.of(mixture[None], rate), stft_at(rate)
    generator = torch.Generator(mixture.device).manual_seed(0)
    analysis = network.analyze(spectrogram.bands, QUALITIES["best"], generator)
    masks = spectrogram.expand(network.refine(analysis, network.group(analysis, count))[0])
    return stft.inverse(masks * stft(mixture), len(mixture))


def named_by(masks: Tensor, unnamed: Tensor, magnitudes: Tensor) -> Tensor:
    """Give each unnamed mask to the sources that `masks` find in it, mostly to the likeliest."""
    pattern = "source freq frame, stem freq frame -> source stem"
    shares = einsum(masks, (unnamed * magnitudes).square(), pattern) + 1e-20
    owners = (4 * shares.log()).softmax(dim=0)
    return einsum(owners, unnamed, "source stem, stem freq frame -> source freq frame")
