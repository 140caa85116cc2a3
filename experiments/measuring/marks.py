"""The marks that a listener might make, simulated from the references."""

from itertools import combinations
from typing import Literal

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from lightning_sep import Mark
from lightning_sep.nn.bands import bin_hz, power_of, stft_at

STEP_SECONDS, SHORTEST_PAUSE_STEPS = 0.05, 6
SILENT_DB = -25
BOXED_ENERGY = 0.96
"""The fraction of a sound's energy that lies between the bottom and the top of its box."""
BOX_EDGES_HZ = (0, *(125 * 2 ** (half_octaves / 2) for half_octaves in range(15)))
"""A box on a leak has its bottom and its top at two of these, or else no top."""
BOX_STEP_FRAMES, SHORTEST_BOX_STEPS = 5, 3
"""Its ends lie on a grid of 0.1 s."""
OWN_WEIGHT = 10
"""Nobody says "This is not" where the sound is plain to hear, so its energy counts this much."""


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


def leaks(stems: Tensor, references: Tensor, rate: int, count: int) -> list[Mark]:
    """The boxes that take the most error out of a stem, and the least of its own sound."""
    stft, edges = stft_at(rate), [hz for hz in BOX_EDGES_HZ if hz < rate / 2]
    errors, own_power = (power_of(stft(x)).sum(dim=1) for x in (stems - references, references))
    removed = errors - OWN_WEIGHT * own_power
    removed = removed.unfold(-1, BOX_STEP_FRAMES, BOX_STEP_FRAMES).sum(dim=-1)
    rows = torch.bucketize(bin_hz(rate), torch.tensor(edges), right=True) - 1
    cells = torch.zeros(len(stems), len(edges), removed.shape[-1]).index_add(1, rows, removed)
    marks, step, tops = [], BOX_STEP_FRAMES * stft.hop_length / rate, [*edges, None]
    for _ in range(count):
        boxes = [
            (*_best_stretch(own[low:high].sum(dim=0)), source, low, high)
            for source, own in enumerate(cells)
            for low, high in combinations(range(len(tops)), 2)
        ]
        gain, first, last, source, low, high = max(boxes)
        if gain <= 0:
            break
        marks.append(Mark(source + 1, "silent", first * step, last * step, edges[low], tops[high]))
        cells[source, low:high, first:last] = 0
        # With two sources, a box on the other there would leave the sound nowhere to go.
        cells[torch.arange(len(cells)) != source, low:high, first:last] = -removed.abs().sum()
    return marks


def _best_stretch(values: Tensor) -> tuple[float, int, int]:
    """The greatest sum of enough consecutive values, and their start and end."""
    totals = pad(values.double().cumsum(dim=0), (1, 0))
    lowest, starts = totals[:-SHORTEST_BOX_STEPS].cummin(dim=0)
    gain, index = (totals[SHORTEST_BOX_STEPS:] - lowest).max(dim=0)
    return float(gain), int(starts[index]), int(index) + SHORTEST_BOX_STEPS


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
