"""Sharpening rough masks of named sources with the default separator's network.

The masks seed its grouping of NMF components, so a sound is taken whole, and keeps its name.
"""

import torch
from torch import Tensor

from lightning_sep.models.extractor.presence import heard, retains
from lightning_sep.models.extractor.regrouping import NMF_RUNS
from lightning_sep.models.separator.networks import GroupingNetwork
from lightning_sep.models.spectrogram import Spectrogram
from lightning_sep.nn.bands import to_bins

MAX_GROWTH = 100
"""The default separator knows of no silent source, so a mask may grow only by this factor, and
only where its sound is `heard`."""


def regroup(masks: Tensor, mixture: Spectrogram, network: GroupingNetwork) -> Tensor:
    """Map `(source, band, frame)` masks that sum to one to such masks, `(source, freq, frame)`."""
    audible, power = mixture.select(masks), mixture.bands.power
    is_heard = heard(audible, power)
    generator = torch.Generator(masks.device).manual_seed(0)
    analysis = network.analyze(mixture.bands, NMF_RUNS, generator)
    refined = network.refine(analysis, network.group_like(analysis, audible))[0]
    is_lost = (1 - retains(refined, audible, power)) * is_heard.amax(dim=-1, keepdim=True)
    refined = refined.lerp(audible, is_lost.amax())
    growth = (MAX_GROWTH * is_heard[..., mixture.frames]).clamp_min(1)
    masks = to_bins(masks, mixture.spectra.shape[1])
    limited = mixture.expand(refined).minimum(growth * masks)
    return limited + (1 - limited.sum(dim=0)).clamp_min(0) * masks
