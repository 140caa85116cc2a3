"""Endless remixes of folders of clips, for the networks that separate unseen classes of sound."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import soxr
import torch
from numpy.random import Generator
from torch import Tensor
from torch.utils.data import Dataset

from lightning_sep.audio.convert import level_gain, to_length
from lightning_sep.audio.find import audio_files, subfolders
from lightning_sep.audio.recording import Recording
from lightning_sep.contracts import Learner
from lightning_sep.data import augment, cache
from lightning_sep.data.module import Split, TrackDataModule
from lightning_sep.data.tracks import Part, Track
from lightning_sep.errors import InputError, require_positive
from lightning_sep.inference.pipeline import run_seed

CLIP_RATE = 32_000
VALID_RATE = 16_000
Sound = Sequence[cache.Clip]
"""The clips of one class, such as the dogs. Two sources of a remix never share a class."""


@dataclass(frozen=True)
class Sounds:
    """The classes of each kind of sound, and how often each kind is drawn."""

    kinds: Mapping[str, Sequence[Sound]]
    weights: Mapping[str, float]

    def draw(self, count: int, random: Generator) -> list[cache.Clip]:
        """One clip from each of `count` classes. A class of many clips is the likelier."""
        names = [name for name in self.weights if self.kinds.get(name)]
        sounds = [sound for name in names for sound in self.kinds[name]]
        chances = np.concatenate(
            [self.weights[name] * _shares([len(s) for s in self.kinds[name]]) for name in names]
        )
        chosen = random.choice(len(sounds), count, count > len(sounds), _shares(chances))
        return [sounds[index][random.integers(len(sounds[index]))] for index in chosen]


@dataclass
class Remixer(Dataset[dict[str, Tensor]]):
    """Batches of `sources`, `(batch, source, channel, time)`, and their `sample_rate`.

    An example's mixture is the sum of its sources, of which the last may be silent.
    """

    sounds: Sounds
    backgrounds: Sounds | None
    counts: Sequence[float]
    rates: Sequence[int]
    batch_size: int
    seconds: float
    semitones: float
    stereo_share: float
    quiet_share: float
    quiet_db: float
    seed: int

    def __getitem__(self, index: int) -> dict[str, Tensor]:
        random = np.random.default_rng([self.seed, index])
        rate, channels = int(random.choice(self.rates)), 1 + (random.random() < self.stereo_share)
        length = round(self.seconds * random.uniform(0.6, 1.4) * rate)
        examples = [self.example(length, rate, channels, random) for _ in range(self.batch_size)]
        sources = torch.nn.utils.rnn.pad_sequence(examples, batch_first=True)
        return {"sources": sources, "sample_rate": torch.tensor(rate)}

    def example(self, length: int, rate: int, channels: int, random: Generator) -> Tensor:
        """`(source, channel, time)`: unrelated sounds, or else a foreground and a background."""
        in_room = random.random() < (0.15 if channels == 1 else 0.5)

        def drawn(sounds: Sounds, count: int) -> Tensor:
            crops = [self._crop(clip, length, rate, random) for clip in sounds.draw(count, random)]
            gains_db = random.uniform(-2.5, 2.5, count)
            gains_db[-1] -= random.uniform(0, self.quiet_db) * (random.random() < self.quiet_share)
            placed = [augment.place(crop, rate, random, channels, in_room) for crop in crops]
            return torch.stack(placed) * torch.tensor(10 ** (gains_db / 20)).float()[:, None, None]

        sources = drawn(self.sounds, 1 + random.choice(len(self.counts), p=_shares(self.counts)))
        if self.backgrounds is None:
            return sources
        layers = sources.sum(dim=0), drawn(self.backgrounds, int(random.integers(1, 3))).sum(dim=0)
        snr_db = random.choice(
            [random.normal(1, 5), random.uniform(10, 40), -60], p=[0.87, 0.1, 0.03]
        )
        signal, noise = (layer * level_gain(layer.flatten()) for layer in layers)
        return torch.stack([signal * 10 ** (float(snr_db) / 20), noise])

    def _crop(self, clip: cache.Clip, length: int, rate: int, random: Generator) -> Tensor:
        """A stretch of a clip at a random speed and colour. A short clip recurs, with pauses."""
        speed = 2 ** (random.triangular(-1, 0, 1) * self.semitones / 12)
        if rate > 2 * CLIP_RATE and random.random() < 0.7:  # Into the ultrasonic band.
            speed *= rate / CLIP_RATE
        needed, samples = round(length * speed * CLIP_RATE / rate), clip.read().numpy()
        if len(samples) < needed:
            samples = _recurring(samples, needed, random)
        starts = random.integers(len(samples) - needed + 1, size=8)
        crops = (samples[start : start + needed] for start in starts)
        samples = next((crop for crop in crops if crop.std() > 0.02), samples[:needed])
        crop = to_length(torch.from_numpy(soxr.resample(samples, speed * CLIP_RATE, rate)), length)
        crop = augment.equalize(crop, rate, random, max_db=12)
        if random.random() < 0.1:
            crop = augment.quantize(crop, int(random.choice([31, 63, 255])))
        return (crop - crop.mean()) * level_gain(crop)


class ClipRemixes(TrackDataModule):
    """Random sums of clips, each at a random speed, equalisation, level and place.

    A folder inside a kind's folder holds clips of one class, which are never mixed with each other.

    Args:
        kinds: How often to draw from each kind's folder. By default, all of them alike.
        backgrounds: The same for backgrounds. With these, an example is a signal and its noise.
        counts: How often an example has one sound, two sounds, and so on.
        rates: Each batch is at one of these sample rates.
        stereo_share: The share of the batches that are in stereo.
        quiet_share: The share of the examples whose last sound is turned down.
        quiet_db: The most by which it is.
    """

    layout = "a folder of {train,valid}/<kind>/<clip>.wav, as data/make_clips.py builds"

    def __init__(
        self,
        kinds: dict[str, float] | None = None,
        backgrounds: dict[str, float] | None = None,
        counts: Sequence[float] = (0.0, 1.0),
        rates: Sequence[int] = (16_000,),
        stereo_share: float = 0.0,
        quiet_share: float = 0.3,
        quiet_db: float = 15.0,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        require_positive(counts=sum(counts), rates=min(rates, default=0))
        self.kinds, self.backgrounds, self.counts = kinds, backgrounds, counts
        self.rates, self.stereo_share = rates, stereo_share
        self.quiet_share, self.quiet_db = quiet_share, quiet_db

    def find(self, split: Split) -> list[Track]:
        folder = self.root / split
        files = [path for kind in subfolders(folder) for path in audio_files(kind, recursive=True)]
        names = [path.relative_to(folder).parts[:2] for path in files]
        return [
            Track(str(Path(*name)), {name[0]: [Part(path)]})
            for name, path in zip(names, files, strict=True)
        ]

    def training_batches(self, *_: Any, **__: Any) -> Dataset[Any]:
        return self.remixer("train")

    def remixes(self, learner: Learner) -> list[Callable[[], Recording]]:
        return self.recordings("valid", self.valid_remixes, self.valid_seconds)

    def recordings(self, split: Split, count: int, seconds: float) -> list[Callable[[], Recording]]:
        """Loaders of mono remixes of two sources, which are the same in every run."""
        remixer = replace(self.remixer(split), counts=[1.0] if self.backgrounds else [0.0, 1.0])
        names = ("signal", "noise") if self.backgrounds else ("source1", "source2")

        def load(index: int) -> Recording:
            random = np.random.default_rng(index)
            sources = remixer.example(round(seconds * VALID_RATE), VALID_RATE, 1, random)
            references = dict(zip(names, sources, strict=True))
            return Recording(f"remix{index + 1}", VALID_RATE, sources.sum(dim=0), references)

        return [partial(load, index) for index in range(count)]

    def remixer(self, split: Split) -> Remixer:
        """The batches of a split, whose clips are decoded into the cache."""
        classes: dict[str, dict[str, list[cache.Clip]]] = {}
        tracks = self._found(split)
        jobs = [
            partial(cache.cached_clip, t.mixture_parts(), CLIP_RATE, self.cache_dir) for t in tracks
        ]
        for track, clip in zip(tracks, self.cached("Decoding clips", jobs), strict=True):
            (kind,) = track.stems
            if clip.n_samples:
                classes.setdefault(kind, {}).setdefault(track.name, []).append(clip)
        kinds = {kind: list(sounds.values()) for kind, sounds in classes.items()}
        weights = self.kinds or dict.fromkeys(kinds.keys() - set(self.backgrounds or ()), 1.0)
        for wanted in filter(None, (weights, self.backgrounds)):
            missing = sorted(wanted.keys() - kinds.keys())
            if missing and (split == "train" or len(missing) == len(wanted)):
                raise InputError(
                    f"{self.root / split / missing[0]}: holds no audible clips; add some, "
                    "or take it out of data.kinds and data.backgrounds"
                )
        return Remixer(
            Sounds(kinds, dict(sorted(weights.items()))),
            Sounds(kinds, self.backgrounds) if self.backgrounds else None,
            self.counts,
            self.rates,
            self.batch_size,
            self.crop_seconds,
            self.semitones,
            self.stereo_share,
            self.quiet_share,
            self.quiet_db,
            run_seed(),
        )


def _recurring(samples: np.ndarray, length: int, random: Generator) -> np.ndarray:
    """Repeat a clip until it is `length` long: an event with pauses, and a long clip without."""
    track = np.zeros(length + 2 * len(samples), "float32")
    pause = CLIP_RATE * random.uniform(0.05, 1.5) * (len(samples) < 2.5 * CLIP_RATE)
    at = int(random.uniform(0, min(pause, length / 2)))
    while at < length:
        gain = random.uniform(0.6, 1) if pause else 1
        track[at : at + len(samples)] += gain * samples
        at += len(samples) + int(pause * random.uniform(0.3, 1.7))
    return track[:length]


def _shares(weights: Sequence[float] | np.ndarray) -> np.ndarray:
    return np.asarray(weights) / np.sum(weights)
