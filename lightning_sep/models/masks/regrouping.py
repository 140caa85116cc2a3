"""Sharpening rough masks of named sources with the default separator's network.

The masks seed its grouping of NMF components, so a sound is taken whole, and keeps its name. Where
a sound is faint or absent, its masks are mostly leaks, and the grouping would take the sounds that
leak. So a regrouped mask counts only as far as the rough one agrees with it.
"""

import torch
from torch import Tensor

from lightning_sep.audio.masks import ratio_masks
from lightning_sep.models.extractor.presence import heard, retains
from lightning_sep.models.extractor.regrouping import NMF_RUNS, blind_grouping
from lightning_sep.models.separator.networks import Analysis, GroupingNetwork
from lightning_sep.models.spectrogram import Spectrogram
from lightning_sep.nn.bands import to_bins

MAX_GROWTH = 100
"""The default separator knows of no silent source, so a mask may grow only by this factor, and
only where its sound is `heard`."""
LOW_PRECISION, HIGH_PRECISION = 0.3, 0.55
"""A regrouped mask's weight rises from 0 to 1 between these values of its `precision`."""
BLIND_MARGIN = 0.02
"""The seeded grouping follows the rough masks, so it must lead the blind one by this much."""


def regroup(
    masks: Tensor, mixture: Spectrogram, network: GroupingNetwork, has_rest: bool
) -> Tensor:
    """Map `(source, band, frame)` masks that sum to one to such masks, `(source, freq, frame)`."""
    rough, power, named = mixture.select(masks), mixture.bands.power, slice(len(masks) - has_rest)
    generator = torch.Generator(masks.device).manual_seed(0)
    analysis = network.analyze(mixture.bands, NMF_RUNS, generator)
    grouped = network.group_like(analysis, rough)
    if has_rest and len(masks) == 2:
        grouped = _or_blind(grouped, rough, analysis, network)
    refined, rough = network.refine(analysis, grouped)[0, named], rough[named]
    weights = (precision(refined, rough, power) - LOW_PRECISION) / (HIGH_PRECISION - LOW_PRECISION)
    weights = weights.clamp(0, 1) * retains(refined, rough, power)
    growth = (MAX_GROWTH * heard(rough, power)).clamp_min(1)[..., mixture.frames]

    masks = to_bins(masks, mixture.spectra.shape[1])
    limited = mixture.expand(refined).minimum(growth * masks[named])
    sounds = masks[named].lerp(limited, weights)
    left = (1 - sounds.sum(dim=0, keepdim=True)).clamp_min(0)
    return ratio_masks(torch.cat([sounds, left]) if has_rest else sounds + left * masks)


def precision(masks: Tensor, rough: Tensor, power: Tensor) -> Tensor:
    """The fraction of the magnitudes under `(..., band, frame)` masks that rough ones keep too."""
    kept = masks * power.sqrt()
    return (rough * kept).sum((-2, -1), keepdim=True) / (kept.sum((-2, -1), keepdim=True) + 1e-20)


def _or_blind(
    seeded: Tensor, rough: Tensor, analysis: Analysis, network: GroupingNetwork
) -> Tensor:
    """The more precise of two groupings into a sound and a rest.

    Rough masks often take part of a similar sound too, which as seeds they would hold in place.
    """
    blind, power = blind_grouping(network, analysis, rough)[None], analysis.bands.power
    of_seeded, of_blind = (precision(own[0, 0], rough[0], power) for own in (seeded, blind))
    return torch.where(of_seeded > of_blind + BLIND_MARGIN, seeded, blind)
