"""How sure a mask is of what it keeps. What leaks into a stem comes through masks near 0."""

import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d

NEARBY_FRAMES = 75


def sureness(masks: Tensor, power: Tensor, present_purity: float) -> Tensor:
    """1 where the `nearby_purity` shows that the sound is present, and down to 0.001 elsewhere."""
    return (nearby_purity(masks, power) / present_purity).clamp(1e-3, 1)


def nearby_purity(masks: Tensor, power: Tensor) -> Tensor:
    """The purity of `(..., band, frame)` masks in 1.5 s around each frame, `(..., 1, frame)`."""
    energies = frame_energies(masks, power)
    means = avg_pool1d(energies.flatten(0, -2), NEARBY_FRAMES, 1, NEARBY_FRAMES // 2)
    return purity(means.view_as(energies))[..., None, :]


def frame_energies(masks: Tensor, power: Tensor) -> Tensor:
    """Each frame's `<s, s>` and `<s, x>`, for the stem s of the mixture x: `(2, ..., frame)`."""
    kept = masks * power
    return torch.stack([(masks * kept).sum(dim=-2), kept.sum(dim=-2)])


def purity(energies: Tensor) -> Tensor:
    """The mean of the mask, weighted by what it keeps, from its `frame_energies`."""
    return energies[0] / (energies[1] + 1e-20)
