"""Telling sources apart by where they are: their level and their delay between two channels."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from lightning_sep.blind.bands import RATE, STFT

LOUDEST_BINS = 4000
ANGLES = 48
DELAYS = 4
MAX_DELAY_SECONDS = 0.002
CLOSE = 3e-5
"""Two directions closer than this, as a squared sine, count as one."""
PAYOFF_NATS = 1.0
"""What one more direction must explain. Chance and reverberation give it about 0.6."""


@dataclass
class Stereo:
    """A pair of complex spectra, `(2, freq, frame)`, with the differences between them."""

    spectra: Tensor

    @classmethod
    def of(cls, channels: Tensor) -> "Stereo | None":
        """The two strongest combinations of `(channel, time)`. None if they are all one signal."""
        if len(channels) < 2:
            return None
        powers, axes = torch.linalg.eigh(channels @ channels.T)
        if powers[-2] <= CLOSE * powers[-1]:
            return None
        return cls(STFT(channels if len(channels) == 2 else axes[:, -2:].T @ channels))

    def images(self) -> Tensor:
        """Each bin's power, its lean to one side, and its two parts in and out of phase."""
        left, right = self.spectra.abs().square()
        cross = 2 * self.spectra[0] * self.spectra[1].conj()
        return torch.stack([left + right, left - right, cross.real, cross.imag])

    def locate(self, count: int) -> tuple[Tensor, Tensor]:
        """Find the `count` directions that best explain the loudest bins.

        Returns:
            Wiener masks, `(source, freq, frame)`, which are exact for two point sources in a dead
            room. And the payoff of each direction after the first, in nats, `(count - 1,)`.
        """
        images = self.images()
        power, *image = images
        unit = torch.stack(image) / (power + 1e-20)
        hz = (torch.arange(len(power), device=power.device) * RATE / STFT.n_fft)[:, None]
        weights, loudest = power.flatten().topk(min(LOUDEST_BINS, power.numel()))
        weights = weights.sqrt() / (weights.sqrt().sum() + 1e-20)
        few, few_hz = unit.flatten(1)[:, loudest], hz.expand_as(power).flatten()[loudest]

        leans = few[0].quantile(torch.linspace(0.01, 0.99, ANGLES, device=power.device))
        options = torch.cartesian_prod(leans, _likely_delays(images, hz))
        costs = (_distances(options, few, few_hz) + CLOSE).log()
        chosen, totals = list[int](), []
        for _ in range(count):
            chosen.append(0)
            for place in [-1, *range(len(chosen))]:  # Add one, and then reconsider each.
                others = [index for at, index in enumerate(chosen) if at != place % len(chosen)]
                rest = costs[others].amin(dim=0) if others else torch.ones_like(weights)
                total, best = (costs.minimum(rest) @ weights).min(dim=0)
                chosen[place] = int(best)
            totals.append(total)
        nearness = 1 / (_distances(options[chosen], unit, hz) + CLOSE)
        return nearness / nearness.sum(dim=0), -torch.stack(totals).diff()


def _likely_delays(images: Tensor, hz: Tensor) -> Tensor:
    """No delay, and the highest peaks of the cross-correlation, in seconds."""
    delays = torch.linspace(-MAX_DELAY_SECONDS, MAX_DELAY_SECONDS, 801, device=hz.device)
    cross = (images[2:] / (images[0] + 1e-20).pow(0.75)).sum(dim=-1)
    phases = 2 * math.pi * hz * delays
    strength = cross[0] @ phases.cos() + cross[1] @ phases.sin()
    peaks = strength == torch.max_pool1d(strength[None], 3, 1, 1)[0]
    return torch.cat([delays.new_zeros(1), delays[(strength * peaks).topk(DELAYS).indices]])


def _distances(directions: Tensor, unit: Tensor, hz: Tensor) -> Tensor:
    """The squared sine between `(direction, 2)` leans and delays, and `(3, ...)` unit images."""
    lean, delay = directions.T.reshape(2, -1, *[1] * (unit.ndim - 1))
    phase = 2 * math.pi * hz * delay
    in_phase = (1 - lean.square()).relu().sqrt() * (unit[1] * phase.cos() + unit[2] * phase.sin())
    return ((1 - lean * unit[0] - in_phase) / 2).relu()
