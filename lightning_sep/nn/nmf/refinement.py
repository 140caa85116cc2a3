"""Refining masks by a log-linear model of each bin, whose features come from the bins around it.

Rain under a bark, say, is as loud as just before it. The weights were fitted to SI-SDR on the
tuning half of `experiments/measuring/development.py`, with sources up to 15 dB apart.
"""

import torch
from torch import Tensor
from torch.nn.functional import normalize

from lightning_sep.nn.nmf.smoothing import running_mean, running_median

WEIGHTS = {
    "mask": (0.33, 0.13, 0.47),
    "low rank": (-0.03, 0.16, 0.18),
    "similar frames": (0.31, 0.25, 0.08),
    "3 by 3": (0.44, 0.42, 0.27),
    "1 by 5": (-0.16, -0.11, -0.04),
    "1 by 21": (0.07, 0.02, 0.03),
    "1 by 101": (0.16, 0.12, 0.01),
    "5 by 1": (0.21, 0.02, 0.0),
    "61 by 1": (0.1, 0.05, 0.01),
    "fraction of frame": (-0.25, 0.01, -0.01),
    "fraction of row": (-0.31, -0.09, -0.04),
    "fraction of whole": (0.35, 0.06, 0.03),
    "sudden 31": (0.23, 0.08, 0.06),
    "peaked 11": (0.11, 0.11, 0.06),
    "peaked 31": (0.29, 0.04, 0.01),
}
"""For each cue, its weight in each pass."""
NEIGHBOURHOODS = ((3, 3), (1, 5), (1, 21), (1, 101), (5, 1), (61, 1))
"""In rows and frames."""
COMPONENTS, NMF_STEPS = 12, 20
PASSES = 3


def refine(masks: Tensor, magnitudes: Tensor) -> Tensor:
    """Improve the `(source, row, frame)` masks of `(row, frame)` magnitudes."""
    shapes = local_shapes(magnitudes)
    for index in range(PASSES):
        logits = torch.zeros_like(masks)
        for name, cue in cues(masks, magnitudes, shapes).items():
            logits = logits + WEIGHTS[name][index] * cue
        masks = logits.softmax(dim=0)
    return masks


def local_shapes(magnitudes: Tensor) -> dict[str, Tensor]:
    """How far each bin stands out along time and along frequency, from a running median."""
    logs = (magnitudes + 0.02).log()
    shapes = {
        "sudden 31": logs - running_median(logs, 31),
        "peaked 11": logs - running_median(logs.T, 11).T,
        "peaked 31": logs - running_median(logs.T, 31).T,
    }
    return {name: shape.clamp(-3, 3) for name, shape in shapes.items()}


def cues(masks: Tensor, magnitudes: Tensor, shapes: dict[str, Tensor]) -> dict[str, Tensor]:
    """What `WEIGHTS` weighs. Each broadcasts to `(source, row, frame)`."""
    sources, reliability, power = masks * magnitudes, masks.square() + 1e-3, magnitudes.square()
    weighted = torch.stack([reliability * sources, reliability])
    estimates = {
        "mask": masks,
        "low rank": _low_rank(sources, reliability),
        "similar frames": _from_similar_frames(sources, weighted),
    }
    for rows, frames in NEIGHBOURHOODS:
        means = running_mean(weighted, rows, dim=-2) if rows > 1 else weighted
        means = running_mean(means, frames) if frames > 1 else means
        estimates[f"{rows} by {frames}"] = means[0] / means[1]
    for name, axes in {"frame": (-2,), "row": (-1,), "whole": (-2, -1)}.items():
        estimates[f"fraction of {name}"] = (masks * power).sum(axes, True) / power.sum(axes, True)
    found = {name: (estimate + 1e-4).log() for name, estimate in estimates.items()}

    weights = magnitudes**1.5 / (magnitudes**1.5).sum()
    for name, shape in shapes.items():
        usual = _mean(masks * shape, weights) / (_mean(masks, weights) + 1e-9)
        found[name] = -(shape - usual).square() / 2
    return found


def _low_rank(sources: Tensor, reliability: Tensor) -> Tensor:
    """Weighted NMF of each source, which fills in the bins that other sources cover."""
    (count, rows, frames), observed = sources.shape, reliability * sources
    atoms = 0.1 + torch.rand(count, rows, COMPONENTS, device=sources.device)
    gains = 0.1 + torch.rand(count, COMPONENTS, frames, device=sources.device)
    for _ in range(NMF_STEPS):
        gains = (
            gains
            * (atoms.mT @ (observed / (atoms @ gains + 1e-9)))
            / (atoms.mT @ reliability + 1e-9)
        )
        atoms = (
            atoms
            * ((observed / (atoms @ gains + 1e-9)) @ gains.mT)
            / (reliability @ gains.mT + 1e-9)
        )
    return atoms @ gains


def _from_similar_frames(sources: Tensor, weighted: Tensor) -> Tensor:
    """Each frame as the mean of those, further off, in which the source sounds most alike."""
    unit, frames = normalize(sources.sqrt(), dim=1), torch.arange(sources.shape[-1])
    near = ((frames - frames[:, None]).abs() <= 2).to(sources.device)
    means = weighted @ (30 * (unit.mT @ unit - near.float())).softmax(dim=1)
    return means[0] / means[1]


def _mean(values: Tensor, weights: Tensor) -> Tensor:
    return (values * weights).sum(dim=(-2, -1), keepdim=True)
