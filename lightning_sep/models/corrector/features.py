"""How each bin of a recording compares with the bins that a user marked.

Every feature is local in time, and is a ratio of powers. So a stretch of a recording can be
corrected without the rest of it, at any level.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor
from torch.nn.functional import normalize

from lightning_sep.nn.nmf.factorise import fit_gains
from lightning_sep.nn.nmf.smoothing import running_mean

N_FEATURES = 36
MASK_FLOOR = 0.005
"""Masks are kept this far from 0 and 1, so that a mark can overturn any of them."""
POWER_FLOOR = 1e-4
"""Added to a power before its log is taken, where the marked bins have a mean of 1."""
ATOMS, NMF_STEPS = 24, 6
ATTENTION_SHARPNESS = 30


@dataclass
class Example:
    """The marked frames of one source, each `(band, frame)`.

    Attributes:
        power: The mixture's.
        mask: The source's fraction of the mixture, before any correction.
        inside: 1 for the bins in a mark, and else 0.
    """

    power: Tensor
    mask: Tensor
    inside: Tensor

    @cached_property
    def level(self) -> Tensor:
        """The mean power of the marked bins."""
        return (self.power * self.inside).sum() / self.inside.sum().clamp_min(1) + 1e-20

    def mean(self, values: Tensor) -> Tensor:
        """The mean over the marked frames of each band, `(band, 1)`."""
        count = self.inside.sum(dim=-1, keepdim=True).clamp_min(1)
        return (values * self.inside).sum(dim=-1, keepdim=True) / count


def features(
    example: Example, power: Tensor, mask: Tensor, inside: Tensor, seconds_away: Tensor
) -> Tensor:
    """The network's input for a stretch, `(band, frame, N_FEATURES)`.

    Args:
        power: The mixture's, `(band, frame)`.
        mask: The source's, before any correction.
        inside: 1 for the bins that are themselves marked.
        seconds_away: From each frame to the nearest mark.
    """
    power = power / example.level
    columns = [
        *_of_the_stretch(power, mask),
        *_against_the_mean(example, power, mask),
        *_against_each_frame(example, power, mask),
        inside,
        (-seconds_away / 0.3).exp(),
        (-seconds_away / 3).exp(),
        torch.arange(len(power))[:, None] / 128 - 1,
        torch.tensor(math.log(example.power.shape[-1] / 50)),
    ]
    return torch.stack([column.expand_as(power) for column in columns]).movedim(0, -1)


def _of_the_stretch(power: Tensor, mask: Tensor) -> list[Tensor]:
    """Each bin's level and mask, and those of its surroundings."""
    both, level = torch.stack([power, power * mask]), _log(power)
    columns = [level, _logit(mask)]
    surroundings = _nearby(both), running_mean(both, 21), running_mean(both, 21, dim=-2)
    for whole, part in (*surroundings, both.mean(dim=-2, keepdim=True)):
        columns += [_log(whole) - level, _logit(part / (whole + 1e-12))]
    return columns


def _against_the_mean(example: Example, power: Tensor, mask: Tensor) -> list[Tensor]:
    """Each bin against the marked bins of its band."""
    marked, is_covered = example.power / example.level, example.inside.amax(dim=-1, keepdim=True)
    here, there = _log(_nearby(_parts(power, mask))), example.mean(_parts(marked, example.mask))
    in_source = example.mean(marked * example.mask)
    columns = [
        *(_log(there) - here),
        _log((marked * example.inside).amax(dim=-1, keepdim=True)) - here[0],
        example.mean(_log(marked)) - here[0],
        _logit(in_source / (there[0] + 1e-12)),
    ]
    overall = _logit(in_source.sum() / (there[0].sum() + 1e-12))
    return [is_covered, overall, *(is_covered * column for column in columns)]


def _against_each_frame(example: Example, power: Tensor, mask: Tensor) -> list[Tensor]:
    """How well single marked frames, and sums of them, explain each frame."""
    is_covered = example.inside.amax(dim=-1, keepdim=True)
    marked = example.inside * example.power / example.level
    here, there = is_covered * _parts(power, mask).sqrt(), _parts(marked, example.mask).sqrt()
    similarity = normalize(there.sqrt(), dim=-2).mT @ normalize(here.sqrt(), dim=-2)
    attention = (ATTENTION_SHARPNESS * similarity).softmax(dim=-2)
    alike = there.square() @ attention
    atoms = there[0][:, torch.linspace(0, there.shape[-1] - 1, ATOMS).long()]
    explained = atoms @ fit_gains(here, atoms + 1e-6, NMF_STEPS)
    match = (normalize(explained, dim=-2) * normalize(here, dim=-2)).sum(dim=-2)
    return [
        *(4 * similarity.amax(dim=-2) - 3),
        *(is_covered * (_log(alike) - _log(here.square())))[:2],
        is_covered * _logit(example.mask @ attention[0]),
        *(is_covered * (_log(explained.square()) - _log(power))),
        *(4 * match - 3),
        _log(here[0].square().mean(dim=0)) - _log(marked.mean()),
    ]


def _parts(power: Tensor, mask: Tensor) -> Tensor:
    """The power of the mixture, of the source, and of the other sources."""
    return power * torch.stack([torch.ones_like(mask), mask, 1 - mask]).square()


def _nearby(values: Tensor) -> Tensor:
    return running_mean(running_mean(values, 3), 3, dim=-2)


def _log(power: Tensor) -> Tensor:
    return (power + POWER_FLOOR).log() / 4


def _logit(mask: Tensor) -> Tensor:
    return mask.logit(MASK_FLOOR) / 3
