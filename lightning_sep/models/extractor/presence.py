"""Judging from the network's own masks when the sound is there, and when only other sounds are."""

import torch
from torch import Tensor

from lightning_sep.models.extractor.prompts import Prompt
from lightning_sep.nn.bands import HOP_SECONDS
from lightning_sep.nn.purity import frame_energies, nearby_purity, purity, sureness

PRESENT_PURITY = 0.3
HEARD_PURITY, HEARD_FRACTION = 0.1, 0.02
"""A sound is not `heard` where its purity, or its fraction of the energy, is far below these."""
GATE_SLOPE = 2.0
ABSENT_FRAMES = 96
ABSENT_RATIO = 0.75
"""A stretch is without the sound only if its purity is below this fraction of the box's."""


def gated(logits: Tensor, power: Tensor) -> Tensor:
    """Lower `(..., band, frame)` logits where the masks of the surrounding seconds are all unsure.

    The sound is in most training mixtures, and in little of a long recording. The faint masks of
    its pauses would otherwise add up to more than the sound itself.
    """
    return logits + GATE_SLOPE * sureness(logits.sigmoid(), power, PRESENT_PURITY).log()


def heard(masks: Tensor, power: Tensor) -> Tensor:
    """1 if the sound may be there around a frame, and 0 if it surely is not: `(..., 1, frame)`."""
    is_pure = (nearby_purity(masks, power) / HEARD_PURITY).clamp(0, 1).square()
    fraction = (masks * power).sum(dim=(-2, -1), keepdim=True) / (power.sum() + 1e-20)
    return is_pure * (fraction / HEARD_FRACTION).clamp(0, 1)


def retains(others: Tensor, masks: Tensor, power: Tensor) -> Tensor:
    """1 if other masks keep half of what `(..., band, frame)` masks do, and 0 if none of it.

    NMF gives a faint call no component of its own, so a grouping of components may lose it.
    """
    kept, found = ((own * masks * power).sum((-2, -1), keepdim=True) for own in (others, masks))
    return (2 * kept / (found + 1e-20)).clamp(0, 1).square()


def absent_stretch(logits: Tensor, power: Tensor, box: Prompt) -> tuple[float, float] | None:
    """The start and the end of a stretch beside a box in which the sound seems to be absent.

    Of the half of the stretches with the lowest purity, it is the one that leaks most.

    Args:
        logits: `(band, frame)`, of the audio that the box is on, and so is `power`.
    """
    energies = frame_energies(logits.sigmoid(), power).cpu()
    first, last = (round(at / HOP_SECONDS) for at in (box.start_seconds, box.end_seconds))
    starts = [
        start
        for start in range(0, energies.shape[1] - ABSENT_FRAMES + 1, ABSENT_FRAMES // 2)
        if start + ABSENT_FRAMES <= first or start > last
    ]
    if not starts:
        return None
    sums = torch.stack([energies[:, at : at + ABSENT_FRAMES].sum(dim=1) for at in starts], dim=1)
    purities, inside = purity(sums), purity(energies[:, first : last + 1].sum(dim=1))
    leaks = sums[0] * (purities <= purities.median().minimum(ABSENT_RATIO * inside))
    if not leaks.any():
        return None
    start = starts[int(leaks.argmax())]
    return start * HOP_SECONDS, (start + ABSENT_FRAMES - 1) * HOP_SECONDS
