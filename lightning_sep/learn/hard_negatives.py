"""Synthetic sounds at the pitch of the one to learn, which the extractor is trained to leave.

Most stand-ins lie at other frequencies. With only those in the rest, it learns to take any animal
that calls in the right band.
"""

import math
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from lightning_sep.audio.convert import level_gain, resample
from lightning_sep.audio.write import write_audio
from lightning_sep.data import synthetic
from lightning_sep.data.pools import ClipPool

KINDS = synthetic.call, synthetic.call, synthetic.howl, synthetic.impacts
COUNT = 200
NEAR_OCTAVES = 0.8
"""A sound's spectral centroid is moved to within this of an example's."""
MAX_OCTAVES = 4


def write_hard_negatives(examples: ClipPool, rate: int, folder: Path, seed: int) -> list[Path]:
    """Files at the examples' `rate`, each played at a speed that brings it near one of them."""
    random = np.random.default_rng(seed)
    n_samples = synthetic.SECONDS * min(rate, synthetic.RATE)  # As long as a stand-in.
    for index in range(COUNT):
        example = examples.crop(n_samples, random).samples()
        sound = torch.from_numpy(KINDS[index % len(KINDS)](random)).float()
        octaves = math.log2(_centroid(example) / _centroid(sound))
        octaves += random.uniform(-NEAR_OCTAVES, NEAR_OCTAVES)
        speed = 2 ** np.clip(octaves, -MAX_OCTAVES, MAX_OCTAVES)
        played = resample(sound, round(1000 * speed), 1000)
        looped = played[torch.arange(n_samples) % len(played)]
        write_audio(folder, {f"{index:03d}": looped[None] * level_gain(looped)}, rate)
    return sorted(folder.glob("*.wav"))


def _centroid(samples: Tensor) -> float:
    """In cycles per sample."""
    power = torch.fft.rfft(samples - samples.mean()).abs().square() + 1e-20
    return float(power @ torch.fft.rfftfreq(len(samples)) / power.sum())
