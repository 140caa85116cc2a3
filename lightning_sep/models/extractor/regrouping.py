"""A second opinion on a short recording, from the default separator, which hears an example too.

The extractor judges a few seconds at a time, and so confuses sounds of equal level more often than
a grouping of whole NMF components does. That grouping knows of no silent source, so it is of no
use on long recordings, from most of which a sound is absent.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from lightning_sep.audio.convert import level_gain
from lightning_sep.models.separator.networks import Analysis, GroupingNetwork
from lightning_sep.models.spectrogram import Spectrogram, principal_channels
from lightning_sep.models.weights import shipped
from lightning_sep.nn.bands import stft_at

MAX_SECONDS = 12
"""Less than any chunk of the extractor, so that a first chunk this short is a whole recording."""
EXAMPLE_GAIN, NMF_RUNS = 0.6, 6
SEED_EXPONENT = 0.3


class Masked(NamedTuple):
    """`(channel, time)` samples, and the extractor's `(band, frame)` mask of a sound in them."""

    channels: Tensor
    mask: Tensor


def regrouped_mask(example: Masked, mixture: Masked, rate: int) -> Tensor:
    """The sound's mask in the mixture, from the components of the example and the mixture in a row.

    It is the mean of two groupings: a blind one, and one that the extractor's masks seed.
    """
    hop, device = stft_at(rate).hop_length, mixture.mask.device
    n_frames = example.channels.shape[1] // hop
    samples = EXAMPLE_GAIN * _in_mono(example.channels)[: n_frames * hop]
    joined = Spectrogram.of(torch.cat([samples, _in_mono(mixture.channels)])[None], rate)
    mask = torch.cat([example.mask[:, :n_frames], mixture.mask], dim=1)
    is_example = torch.arange(mask.shape[1], device=device).expand_as(mask) < n_frames
    mask, is_example = joined.select(mask), joined.select(is_example)
    masks = torch.stack([mask, 1 - mask])

    network = shipped(GroupingNetwork, device)
    generator = torch.Generator(device).manual_seed(0)
    analysis = network.analyze(joined.bands, NMF_RUNS, generator)
    blind = blind_grouping(network, analysis, masks)
    seeded = network.group_like(analysis, masks, SEED_EXPONENT)[0]

    starts = (torch.where(is_example, masks, own)[None] for own in (blind, seeded))
    refined = torch.stack([network.refine(analysis, own)[0, 0] for own in starts]).mean(dim=0)
    refined = refined[:, joined.frames[n_frames:]]
    return torch.cat([refined, mixture.mask[len(refined) :]])  # Its empty top bands were cut off.


def blind_grouping(network: GroupingNetwork, analysis: Analysis, masks: Tensor) -> Tensor:
    """One mixture's components in two groups, in the order of `(2, band, frame)` masks."""
    blind, power = network.group(analysis, 2)[0], analysis.bands.power
    kept, swapped = (_similarity(own, masks, power) for own in (blind, blind.flip(0)))
    return torch.where(kept >= swapped, blind, blind.flip(0))


def _in_mono(channels: Tensor) -> Tensor:
    mono = principal_channels(channels).mean(dim=0)
    return mono * level_gain(mono)


def _similarity(masks: Tensor, others: Tensor, power: Tensor) -> Tensor:
    """The sum over the sources of the cosine similarity between two estimates' magnitudes."""
    first, second = ((own * power.sqrt()).flatten(1) for own in (masks, others))
    return torch.cosine_similarity(first, second).sum()
