"""Remixes like the moments of a long recording: a place, in which other sounds come and go."""

from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from scipy.signal import lfilter
from torch import Tensor

from lightning_sep.audio.convert import level_gain
from lightning_sep.data.augment import place
from lightning_sep.data.module import Split
from lightning_sep.data.pools import WeightedPools, normalized
from lightning_sep.data.remixer import SceneRemixer
from lightning_sep.data.remixes import ClipRemixes
from lightning_sep.errors import InputError, require_positive

LENGTH_FACTORS = (0.75, 1.0, 1.25)
"""Of `crop_seconds`. A GPU plans its FFTs and convolutions again for each new length."""
EVENT_DB = (-15.0, 5.0)
"""The range of a passing sound's energy, relative to the place's."""
GUST_SHARE = 0.6
FADE_SECONDS = 0.05


@dataclass
class PlaceRemixer(SceneRemixer):
    """The batches of `ClipScenes`.

    The examples of one batch have the same number of sources, and are combinations of a few crops,
    so that three loader processes can feed a GPU.
    """

    places: WeightedPools
    place_share: float

    def batch(self, random: Generator) -> dict[str, Tensor]:
        rate, channels = int(random.choice(self.rates)), 1 + (random.random() < self.stereo_share)
        n_samples = round(self.crop_seconds * random.choice(LENGTH_FACTORS) * rate)
        count = 1 + int(random.choice(len(self.counts), p=normalized(self.counts)))
        in_room = random.random() < (0.12 if channels == 1 else 0.5)

        def crops(pools: WeightedPools, count: int, gust_share: float = 0.0) -> list[Tensor]:
            drawn = [
                self._crop(clip, n_samples, rate, random) for clip in pools.draw(count, random)
            ]
            drawn = [
                with_gusts(x, rate, random) if random.random() < gust_share else x for x in drawn
            ]
            return [place(crop, rate, random, channels, in_room) for crop in drawn]

        sounds = crops(self.sounds, max(count, self.batch_size // 3))
        places = crops(self.places, ceil(self.batch_size / 8), GUST_SHARE)
        sources = torch.empty(self.batch_size, count, channels, n_samples)
        for example in sources:
            layers = [sounds[index] for index in random.permutation(len(sounds))[:count]]
            if random.random() < self.place_share:
                events = [with_pauses(layer, rate, random) for layer in layers[1:]]
                layers = [places[random.integers(len(places))], *events]
                gains_db = np.array([0, *random.uniform(*EVENT_DB, count - 1)])
            else:
                gains_db = self._gains_db(count, random)
            for source, layer, gain_db in zip(example, layers, gains_db, strict=True):
                torch.mul(layer, level_gain(layer.flatten()) * 10 ** (gain_db / 20), out=source)
        return {"sources": sources, "sample_rate": torch.tensor(rate)}


def with_gusts(samples: Tensor, rate: int, random: Generator) -> Tensor:
    """Make `(time,)` samples swell and fade, their highs more than their lows, as wind does."""
    knots = np.cumsum([0, *random.uniform(0.2, 1.5, 2 + 5 * len(samples) // rate)]) * rate
    swell_db = random.uniform(-1, 1, len(knots)) * random.uniform(1, 7)
    gains = np.interp(np.arange(len(samples)), knots, 10 ** (swell_db / 20)).astype("float32")
    pole = np.exp(-2 * np.pi * 2 ** random.uniform(6, 10) / rate)
    lows = lfilter([1 - pole], [1, -pole], samples.numpy()).astype("float32")
    return torch.from_numpy(gains * (lows + gains ** random.random() * (samples.numpy() - lows)))


def with_pauses(samples: Tensor, rate: int, random: Generator) -> Tensor:
    """Silence `(channel, time)` samples but for one to three stretches, one at their peak."""
    n_samples, count = samples.shape[-1], int(random.integers(1, 4))
    centres = [np.abs(samples[0].numpy()).argmax(), *random.integers(n_samples, size=count - 1)]
    reaches = n_samples * random.uniform(0.1, 0.7) / 2 * random.dirichlet([3] * count)
    gains = np.zeros(n_samples, "float32")
    for centre, reach in zip(centres, reaches, strict=True):
        first, last = max(0, int(centre - reach)), min(n_samples, int(centre + reach) + 1)
        fade = (reach + 1 - np.abs(np.arange(first - centre, last - centre))) / (
            FADE_SECONDS * rate
        )
        gains[first:last] = np.maximum(gains[first:last], fade.clip(0, 1))
    return samples * torch.from_numpy(gains)


class ClipScenes(ClipRemixes):
    """`ClipRemixes`, of which some are a place in which the other sounds come and go.

    Each of those is heard for 10% to 70% of an example, from 15 dB below the place to 5 dB above.
    Validation uses plain pairs.

    Args:
        places: How often to draw the place from each kind's folder.
        place_share: The fraction of the examples that have a place.
    """

    def __init__(self, places: dict[str, float], place_share: float = 0.5, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        require_positive(places=sum(places.values()))
        if self.backgrounds:
            raise InputError("data.backgrounds: ClipScenes has none; give them as data.places")
        self._warn_unused("pause_share")
        self.places, self.place_share = places, place_share

    def remixer(self, split: Split) -> SceneRemixer:
        plain = super().remixer(split)
        if split != "train":
            return plain
        kinds = self._pools_by_kind(split)
        if missing := sorted(self.places.keys() - kinds.keys()):
            raise InputError(
                f"{self.root / split / missing[0]}: holds no audible clips; add some, "
                "or take it out of data.places"
            )
        places = WeightedPools(kinds, self.places)
        return PlaceRemixer(**vars(plain), places=places, place_share=self.place_share)
