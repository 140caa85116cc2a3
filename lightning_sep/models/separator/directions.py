"""Separating sources by their level and delay between two channels, as DUET does.

See Yilmaz and Rickard (2004). Where it applies, direction is the strongest cue.
"""

import math

import torch
from torch import Tensor

from lightning_sep.limits import MAX_SOURCES
from lightning_sep.nn.bands import power_of
from lightning_sep.nn.precision import in_full_precision

LOUDEST_BINS = 4000
ANGLES = 48
DELAYS = 4
MAX_DELAY_SECONDS = 0.002
CLOSE = 3e-5
"""Two directions closer than this, as a squared sine, count as one."""
CLEAR_NATS = 1.0
"""The log-likelihood that one more direction must add. Chance and reverberation add about 0.6."""


def find_directions(spectra: Tensor, rate: int, count: int) -> Tensor | None:
    """Each source's level difference and delay, `(source, 2)`.

    Returns:
        None unless the `(channel, freq, frame)` spectra are stereo, with `count` clear directions.
    """
    if len(spectra) != 2:
        return None
    directions, gains = _locate(*_images(spectra, rate), count)
    return directions if gains.min() > CLEAR_NATS else None


def masks_toward(directions: Tensor, spectra: Tensor, rate: int) -> Tensor:
    """Wiener masks, `(source, freq, frame)`, exact for two point sources in a dead room."""
    images, hz = _images(spectra, rate)
    nearness = 1 / (_distances(directions, images[1:] / (images[0] + 1e-20), hz) + CLOSE)
    return nearness / nearness.sum(dim=0)


def count_directions(spectra: Tensor, rate: int) -> int:
    """How many clear directions the sounds in `(channel, freq, frame)` spectra come from."""
    if len(spectra) != 2:
        return 1
    gains = _locate(*_images(spectra, rate), MAX_SOURCES)[1]
    return 1 + int((gains > CLEAR_NATS).cumprod(dim=0).sum())


def _images(spectra: Tensor, rate: int) -> tuple[Tensor, Tensor]:
    """Each bin's power, level difference, in-phase and quadrature parts, and its frequency."""
    (left, right), cross = power_of(spectra), 2 * spectra[0] * spectra[1].conj()
    hz = torch.linspace(0, rate / 2, len(left), device=left.device)[:, None]
    return torch.stack([left + right, left - right, cross.real, cross.imag]), hz


@in_full_precision
def _locate(images: Tensor, hz: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """The directions that best explain the loudest bins, and what each after the first adds."""
    power = images[0]
    weights, loudest = power.flatten().topk(min(LOUDEST_BINS, power.numel()))
    loudest_images = images[1:].flatten(1)[:, loudest] / (weights + 1e-20)
    weights = weights.sqrt() / (weights.sqrt().sum() + 1e-20)

    # On the CPU, since torch's quantiles use float64, which not every device has.
    level_differences = loudest_images[0].cpu().quantile(torch.linspace(0.01, 0.99, ANGLES))
    options = torch.cartesian_prod(level_differences.to(power.device), _likely_delays(images, hz))
    costs = (_distances(options, loudest_images, hz[loudest // power.shape[1], 0]) + CLOSE).log()
    chosen, totals = list[int](), []
    for _ in range(count):
        chosen.append(0)
        for place in [-1, *range(len(chosen))]:  # Add one, and then re-optimise them all.
            others = [index for at, index in enumerate(chosen) if at != place % len(chosen)]
            rest = costs[others].amin(dim=0) if others else torch.ones_like(weights)
            total, best = (costs.minimum(rest) @ weights).min(dim=0)
            chosen[place] = int(best)
        totals.append(total)
    return options[chosen], -torch.stack(totals).diff()


def _likely_delays(images: Tensor, hz: Tensor) -> Tensor:
    """No delay, and the highest peaks of the cross-correlation, in seconds."""
    delays = torch.linspace(-MAX_DELAY_SECONDS, MAX_DELAY_SECONDS, 801, device=hz.device)
    cross = (images[2:] / (images[0] + 1e-20).pow(0.75)).sum(dim=-1)
    phases = 2 * math.pi * hz * delays
    strength = cross[0] @ phases.cos() + cross[1] @ phases.sin()
    peaks = strength == torch.max_pool1d(strength[None], 3, 1, 1)[0]
    return torch.cat([delays.new_zeros(1), delays[(strength * peaks).topk(DELAYS).indices]])


def _distances(directions: Tensor, unit: Tensor, hz: Tensor) -> Tensor:
    """The squared sine between `(direction, 2)` directions and `(3, ...)` unit images."""
    level_difference, delay = directions.T.reshape(2, -1, *[1] * (unit.ndim - 1))
    phase = 2 * math.pi * hz * delay
    in_phase = (1 - level_difference.square()).relu().sqrt() * (
        unit[1] * phase.cos() + unit[2] * phase.sin()
    )
    return ((1 - level_difference * unit[0] - in_phase) / 2).relu()
