"""Redrawing each source from the bins around it, where it is better heard."""

import torch
from torch import Tensor

from lightning_sep.audio.masks import ratio_masks
from lightning_sep.blind.smoothing import running_mean
from lightning_sep.nn.divergences import generalised_kl

SHAPES = ((1, 5), (1, 21), (5, 1), (15, 1), (3, 3), (5, 61))
"""Neighbourhoods, in rows and frames."""


def redraw(masks: Tensor, magnitudes: Tensor) -> Tensor:
    """Improve `(source, row, frame)` masks. Rain under a bark, say, is as loud as just before it.

    Each source gets the shapes of neighbourhood that best predict it where it is on its own.
    """
    sources, trust = masks * magnitudes + 1e-6, masks.square() + 1e-3
    both, guesses = torch.stack([trust * sources, trust]), []
    for rows, frames in SHAPES:
        means = running_mean(both, rows, dim=-2) if rows > 1 else both
        means = running_mean(means, frames) if frames > 1 else means
        total, weight = (means - both / (rows * frames)).clamp_min(1e-8)  # Without the bin itself.
        guesses.append(total / weight)
    stacked = torch.stack(guesses)
    errors = (trust * generalised_kl(stacked, sources)).sum(dim=(-2, -1), keepdim=True)
    redrawn = ((-5 * errors.clamp_min(1e-9).log()).softmax(dim=0) * stacked).sum(dim=0)
    return ratio_masks((redrawn * masks).sqrt())
