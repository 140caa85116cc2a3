"""The marks that a listener might make, simulated from the references."""

from typing import Literal

import numpy as np
from torch import Tensor

from lightning_sep import Mark
from lightning_sep.nn.bands import bin_hz, power_of, stft_at

STEP_SECONDS, SHORTEST_PAUSE_STEPS = 0.05, 6
SILENT_DB = -25
BOXED_ENERGY = 0.96
"""The fraction of a sound's energy that lies between the bottom and the top of its box."""


def energies(samples: Tensor, rate: int) -> Tensor:
    """Of each step of `(..., channel, time)` samples."""
    step = round(STEP_SECONDS * rate)
    return samples.square().sum(dim=-2).unfold(-1, step, step).sum(dim=-1)


def pauses(stems: Tensor, references: Tensor, rate: int) -> list[Mark]:
    """A mark on each pause of a reference, from that in which its stem has the most energy."""
    found, step = [], round(STEP_SECONDS * rate) / rate
    pairs = zip(energies(references, rate), energies(stems, rate), strict=True)
    for source, (levels, leaked) in enumerate(pairs, 1):
        silent = (levels < levels.mean() * 10 ** (SILENT_DB / 10)).numpy()
        edges = np.flatnonzero(np.diff(silent, prepend=False, append=False)).reshape(-1, 2)
        found += [
            (float(leaked[first:last].sum()), Mark(source, "silent", first * step, last * step))
            for first, last in edges.tolist()
            if last - first >= SHORTEST_PAUSE_STEPS
        ]
    return [mark for _, mark in sorted(found, key=lambda pair: -pair[0])]


def box_around(
    sound: Tensor, rate: int, seconds: float, source: int, kind: Literal["silent", "sounds"]
) -> Mark:
    """A box around the loudest stretch of a `(channel, time)` sound."""
    steps, step = round(seconds / STEP_SECONDS), round(STEP_SECONDS * rate)
    start = step * int(energies(sound, rate).unfold(0, steps, 1).sum(dim=-1).argmax())
    spectrum = power_of(stft_at(rate)(sound[:, start : start + steps * step])).sum(dim=(0, 2))
    below, hz = spectrum.cumsum(dim=0) / spectrum.sum(), bin_hz(rate)
    low, high = (hz[(below < (1 + side * BOXED_ENERGY) / 2).sum()] for side in (-1, 1))
    times = start / rate, (start + steps * step) / rate
    return Mark(source, kind, *times, max(0.0, float(low) - 30), float(high) + 30)
