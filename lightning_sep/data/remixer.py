"""The remixer, which turns pools of clips into training batches and validation mixtures."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import ceil
from pathlib import Path

import numpy as np
import soxr
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence
from torch.utils.data import Dataset

from lightning_sep.audio.convert import level_gain, to_length
from lightning_sep.audio.recording import Recording
from lightning_sep.data.augment import Augmentation, equalize, loop, place, quantize
from lightning_sep.data.buffers import private_empty
from lightning_sep.data.cache import Clip
from lightning_sep.data.cache_files import SAMPLE
from lightning_sep.data.pitch import FrameBatch, expand_pitch, pitch_frames
from lightning_sep.data.pools import ClipPool, Crop, WeightedPools, crop_each, normalized
from lightning_sep.inference.seeding import run_seed

CLIP_RATE = 32_000
"""The rate at which `SceneRemixer`'s clips are cached."""


@dataclass
class Remixer(Dataset[dict[str, Tensor]], ABC):
    """Endless batches, each a function of the seed and its index, so that training can resume.

    A subclass says which pools an example's sources come from.
    """

    rate: int
    batch_size: int
    crop_seconds: float
    augment: Augmentation
    seed: int = field(default_factory=run_seed, kw_only=True)

    @abstractmethod
    def batch(self, random: Generator) -> dict[str, Tensor]:
        """Draw one training batch."""

    @abstractmethod
    def references(self, seconds: float, random: Generator) -> dict[str, Tensor]:
        """Draw the sources of one validation mixture, each `(1, time)`, by name."""

    def __getitem__(self, index: int) -> dict[str, Tensor]:
        return self.batch(np.random.default_rng([self.seed, index]))

    def remixes(self, count: int, seconds: float) -> list[Callable[[], Recording]]:
        """Loaders of validation mixtures. They ignore the seed, so that runs can be compared."""
        return [partial(self._remix, seconds, index) for index in range(count)]

    def _remix(self, seconds: float, index: int) -> Recording:
        references = self.references(seconds, np.random.default_rng(index))
        mixture = torch.stack(list(references.values())).sum(dim=0)
        return Recording(f"remix{index + 1}", self.rate, mixture, references)


@dataclass
class SoloRemixer(Remixer):
    """One crop of each named source. Batches hold `solos`, `(batch, source, time)`.

    Attributes:
        aligned: The pools hold the stems of the same tracks, and an example is one moment of one.
        pitch: The cached pitch of each of the pools' files. With it, batches also hold the
            crops' `pitch`, `(batch, source, 2, time)`.
        keeps_frames: That pitch is left at its frame rate, for `expand_pitch` on the device.
        mixtures: Batches also hold unrelated crops of these as `mixtures`, `(batch, time)`.
        empty: Gives the memory that crops are read into.
    """

    pools: Mapping[str, ClipPool]
    aligned: bool = False
    pitch: Mapping[Path, Clip] | None = None
    keeps_frames: bool = False
    mixtures: ClipPool | None = None
    empty: Callable[[torch.Size, torch.dtype], Tensor] = private_empty

    def __getitem__(self, index: int) -> dict[str, Tensor]:
        batch = super().__getitem__(index)
        if self.mixtures:
            # A mixture is as loud as all its sources, and so as a batch's only source.
            of_mixtures = replace(self, pools={"mixture": self.mixtures}, pitch=None)
            crops = of_mixtures.batch(np.random.default_rng([self.seed, index, 1]))["solos"]
            batch["mixtures"] = crops[:, 0]
        return batch if self.keeps_frames else expand_pitch(batch)

    def batch(self, random: Generator) -> dict[str, Tensor]:
        shape = self.batch_size, len(self.pools)
        n_samples = max(1, round(self.crop_seconds * self.rate))
        solos = self.empty(torch.Size([*shape, n_samples]), torch.float32)  # It may be too large.
        crops: list[Crop] = []
        for _ in range(self.batch_size):
            crops += crop_each(self.pools.values(), n_samples, random, self.augment, self.aligned)
        gains_db = random.uniform(-self.augment.gain_db, self.augment.gain_db, len(crops))
        # A crop has the level of one of two sources, unless it must match those of the mixtures.
        n_sources = len(self.pools) if self.mixtures else 2
        gains = (10 ** (gains_db / 20) / n_sources**0.5).astype(SAMPLE)
        rows = solos.flatten(0, 1).numpy()
        for crop, gain, row in zip(crops, gains, rows, strict=True):
            crop.read_into(row)
            if self.augment.filters:
                row[:] = self.augment(torch.from_numpy(row), self.rate, random).numpy()
            row *= gain  # While the row is still in the processor's cache.
        batch = {"solos": solos}
        if self.pitch:
            batch = FrameBatch(batch | pitch_frames(crops, self.pitch, self.rate))
        if self.augment.pause_share:
            pauses = self.augment.pauses(shape, n_samples, random)
            batch["solos"] *= pauses
            if self.pitch:
                batch["pitch_pauses"] = pauses
        return batch

    def references(self, seconds: float, random: Generator) -> dict[str, Tensor]:
        n_samples = ceil(seconds * self.rate)
        crops = crop_each(self.pools.values(), n_samples, random, aligned=self.aligned)
        return {name: crop.samples()[None] for name, crop in zip(self.pools, crops, strict=True)}


@dataclass
class SceneRemixer(Remixer):
    """Any number of unnamed sounds, as `ClipRemixes` describes.

    Batches hold `sources`, `(batch, source, channel, time)`, and their `sample_rate`. Silent
    sources pad the examples that have fewer.
    """

    sounds: WeightedPools
    backgrounds: WeightedPools | None
    counts: Sequence[float]
    rates: Sequence[int]
    stereo_share: float
    quiet_share: float
    quiet_db: float

    def batch(self, random: Generator) -> dict[str, Tensor]:
        rate, channels = int(random.choice(self.rates)), 1 + (random.random() < self.stereo_share)
        n_samples = round(self.crop_seconds * random.uniform(0.6, 1.4) * rate)
        examples = [self._scene(n_samples, rate, channels, random) for _ in range(self.batch_size)]
        sources = pad_sequence(examples, batch_first=True)
        paused = sources * self.augment.pauses(sources.shape[:2], n_samples, random)[:, :, None]
        is_heard = paused.flatten(1).any(dim=1)  # A silent mixture would make the loss NaN.
        sources[is_heard] = paused[is_heard]
        return {"sources": sources, "sample_rate": torch.tensor(rate)}

    def references(self, seconds: float, random: Generator) -> dict[str, Tensor]:
        pair = replace(self, counts=[1.0] if self.backgrounds else [0.0, 1.0])
        names = ("signal", "noise") if self.backgrounds else ("source1", "source2")
        sources = pair._scene(round(seconds * self.rate), self.rate, 1, random)
        return dict(zip(names, sources, strict=True))

    def _scene(self, n_samples: int, rate: int, channels: int, random: Generator) -> Tensor:
        """`(source, channel, time)`: unrelated sounds, or else a foreground and a background."""
        in_room = random.random() < (0.15 if channels == 1 else 0.5)

        def draw(pools: WeightedPools, count: int) -> Tensor:
            crops = [self._crop(c, n_samples, rate, random) for c in pools.draw(count, random)]
            gains_db = self._gains_db(count, random)
            placed = torch.stack([place(crop, rate, random, channels, in_room) for crop in crops])
            return placed * torch.tensor(10 ** (gains_db / 20)).float()[:, None, None]

        sources = draw(self.sounds, 1 + random.choice(len(self.counts), p=normalized(self.counts)))
        if self.backgrounds is None:
            return sources
        layers = sources.sum(dim=0), draw(self.backgrounds, int(random.integers(1, 3))).sum(dim=0)
        snr_db = random.choice(
            [random.normal(1, 5), random.uniform(10, 40), -60], p=[0.87, 0.1, 0.03]
        )
        signal, noise = (layer * level_gain(layer.flatten()) for layer in layers)
        return torch.stack([signal * 10 ** (float(snr_db) / 20), noise])

    def _gains_db(self, count: int, random: Generator) -> np.ndarray:
        """The levels of an example's sounds, of which the last may be turned down."""
        max_db = self.augment.gain_db * 5 / 12
        gains_db = random.uniform(-max_db, max_db, count)
        gains_db[-1] -= random.uniform(0, self.quiet_db) * (random.random() < self.quiet_share)
        return gains_db

    def _crop(self, clip: Clip, n_samples: int, rate: int, random: Generator) -> Tensor:
        """An audible stretch of one clip, at a random speed and equalisation."""
        shift = self.augment.tuned(random.triangular(-1, 0, 1) * self.augment.semitones)
        speed = 2 ** (shift / 12)
        if rate > 2 * CLIP_RATE and random.random() < 0.7:  # Move it into the ultrasonic band.
            speed *= rate / CLIP_RATE
        needed, samples = round(n_samples * speed * CLIP_RATE / rate), clip.read().numpy()
        if len(samples) < needed:
            samples = loop(samples, needed, CLIP_RATE, random)
        starts = random.integers(len(samples) - needed + 1, size=8)
        stretches = (samples[start : start + needed] for start in starts)
        samples = next((stretch for stretch in stretches if stretch.std() > 0.02), samples[:needed])
        played = torch.from_numpy(soxr.resample(samples, speed * CLIP_RATE, rate))
        crop = equalize(to_length(played, n_samples), rate, random, max_db=12)
        crop = self.augment(crop, rate, random)
        if random.random() < 0.1:
            crop = quantize(crop, int(random.choice([31, 63, 255])))
        return (crop - crop.mean()) * level_gain(crop)
