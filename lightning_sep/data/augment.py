"""Data augmentation: random changes to a training crop that keep it the same sound."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from lightning_sep.audio.convert import rms
from lightning_sep.audio.libraries import import_torchaudio

MAX_DELAY_SECONDS = 0.0006
"""The delay between two microphones 20 cm apart."""


@dataclass(frozen=True)
class Augmentation:
    """`TrackDataModule`'s settings of the same names. The defaults leave a crop unchanged."""

    gain_db: float = 0.0
    semitones: float = 0.0
    in_tune: bool = False
    equalizer_db: float = 0.0
    reverb_share: float = 0.0
    pause_share: float = 0.0

    def __call__(self, samples: Tensor, rate: int, random: Generator) -> Tensor:
        """Equalise `(time,)` samples and add reverberation."""
        if self.equalizer_db:
            samples = equalize(samples, rate, random, self.equalizer_db)
        if self.reverb_share and random.random() < self.reverb_share:
            samples = place(samples, rate, random, channels=1, in_room=True)[0]
        return samples

    @property
    def filters(self) -> bool:
        """Whether calling it can change a crop."""
        return bool(self.equalizer_db or self.reverb_share)

    def tuned(self, shift: float) -> float:
        """A pitch shift in semitones, rounded if `in_tune`."""
        return round(shift) if self.in_tune else shift

    def pauses(self, shape: Sequence[int], n_samples: int, random: Generator) -> Tensor:
        """Gains, `(*shape, time)`, that silence a stretch, or all, of some crops."""
        gains = torch.ones(*shape, n_samples)
        for crop_gains in gains.flatten(0, -2):
            if random.random() < self.pause_share:
                distance = (torch.linspace(0, 1, n_samples) - random.random()).abs()
                crop_gains[:] = (100 * (distance - random.uniform(0.1, 0.9))).clamp(0, 1)
        return gains


def equalize(samples: Tensor, rate: int, random: Generator, max_db: float) -> Tensor:
    """Boost or cut two random bands of `(..., time)` samples by up to `max_db`. The RMS stays."""
    functional = import_torchaudio().functional
    # torchaudio's filters clip at full scale.
    filtered = samples / (samples.abs().max() * 10 ** (max_db / 10) + 1e-12)
    for _ in range(2):
        centre_hz = rate * 2 ** random.uniform(-7, -1.3)
        gain_db, q = random.uniform(-max_db, max_db), random.uniform(0.3, 1.5)
        filtered = functional.equalizer_biquad(filtered, rate, centre_hz, gain_db, q)
    return _at_level_of(filtered, samples)


def place(samples: Tensor, rate: int, random: Generator, channels: int, in_room: bool) -> Tensor:
    """Give `(time,)` samples a random position, as `(channel, time)` of the same RMS.

    In stereo it is panned, or reaches one channel first, or both. A room adds a diffuse tail, from
    15 dB below the direct sound to 3 dB above it.
    """
    if channels == 1 and not in_room:
        return samples[None]
    lead = math.ceil(rate * MAX_DELAY_SECONDS) + 8
    decay_seconds = random.uniform(0.1, 0.9) * in_room
    taps = torch.arange(-lead, lead + round(rate * decay_seconds / 2))
    side, (panned, spaced) = random.uniform(-1, 1), random.permutation([1, int(random.integers(2))])
    angle = math.pi / 4 * (1 + side * panned)
    gains = torch.tensor([[math.cos(angle)], [math.sin(angle)]]) if channels == 2 else 1.0
    delays = torch.tensor([[0], [side * spaced * rate * MAX_DELAY_SECONDS]])[:channels]
    response = gains * torch.sinc(taps - delays).float()
    if in_room:
        tail = torch.from_numpy(random.standard_normal(response.shape, "float32"))
        tail *= (taps > 0) * 1000 ** (-taps / rate / decay_seconds)
        response = response + 10 ** (random.uniform(-15, 3) / 20) * tail / tail.norm()
    # torchaudio does not pad to a length at which the FFT is fast.
    size = 2 ** math.ceil(math.log2(len(samples) + len(taps)) - 3)
    padding = -(len(samples) + len(taps) - 1) % size
    response = torch.nn.functional.pad(response, (0, padding))
    placed = import_torchaudio().functional.fftconvolve(samples[None], response)
    return _at_level_of(placed[:, lead : lead + len(samples)], samples)


def quantize(samples: Tensor, levels: int) -> Tensor:
    """Pass samples through a mu-law codec of this many levels, which is odd, so 0 stays 0."""
    functional, peak = import_torchaudio().functional, samples.abs().max() + 1e-12
    return peak * functional.mu_law_decoding(
        functional.mu_law_encoding(samples / peak, levels), levels
    )


def loop(samples: np.ndarray, length: int, rate: int, random: Generator) -> np.ndarray:
    """Repeat a clip until it is `length` long: a short event with pauses, a long clip without."""
    track = np.zeros(length + 2 * len(samples), "float32")
    pause = rate * random.uniform(0.05, 1.5) * (len(samples) < 2.5 * rate)
    start = int(random.uniform(0, min(pause, length / 2)))
    while start < length:
        gain = random.uniform(0.6, 1) if pause else 1
        track[start : start + len(samples)] += gain * samples
        start += len(samples) + int(pause * random.uniform(0.3, 1.7))
    return track[:length]


def _at_level_of(changed: Tensor, samples: Tensor) -> Tensor:
    return changed * (rms(samples.flatten()) / (rms(changed.flatten()) + 1e-12))
