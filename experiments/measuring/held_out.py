"""Mixtures of recordings that the shipped weights never saw, for validation and for testing."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np
import torch
from torch import Tensor

from experiments.measuring.command import with_datasets
from experiments.measuring.development import Sounds, read_mono
from lightning_sep.audio.convert import level_gain
from lightning_sep.audio.find import audio_files, subfolders
from lightning_sep.audio.recording import Recording
from lightning_sep.data import StemFolders

RATE, FIELD_RATE = 16_000, 32_000
STEADY_CLASSES = ("airplane", "engine", "train", "vacuumcleaner", "washingmachine", "wind")
CHORUSES = ("birds", "summer-night")
"""Places that are full of other animals."""


class Everyday(Sounds):
    """The stems of `everyday`, by class. Its `valid` split is the tuning half."""

    @cached_property
    def classes(self) -> dict[str, list[Path]]:
        classes: dict[str, list[Path]] = {}
        split = self.root / "everyday" / ("valid" if self.half == "tuning" else "test")
        for path in audio_files(split, recursive=True):
            classes.setdefault(path.stem, []).append(path)
        return dict(sorted(classes.items()))


@dataclass
class HeldOut:
    """One split's sets.

    Attributes:
        datasets: The folder that `data/README.md` lays out.
        clips: The folder that `data/make_clips.py` wrote.
    """

    datasets: Path
    clips: Path
    split: Literal["valid", "test"]

    @cached_property
    def everyday(self) -> Everyday:
        return Everyday(self.datasets, "tuning" if self.split == "valid" else "checking")

    def pairs(self) -> list[Recording]:
        """The tracks of `everyday`, as they are."""
        return [track.load() for track in StemFolders(self.datasets / "everyday").find(self.split)]

    def places(self, choruses: bool = False) -> dict[str, list[Path]]:
        places = self.classes("places")
        return {name: files for name, files in places.items() if (name in CHORUSES) == choruses}

    def machines(self) -> dict[str, list[Path]]:
        return {k: clips for k, clips in self.everyday.classes.items() if k in STEADY_CLASSES}

    def speech(self) -> list[Path]:
        folder = self.datasets if self.split == "test" else self.clips / "valid"
        return audio_files(folder / "speech")

    def speech_under(self, noises: dict[str, list[Path]], count: int) -> list[Recording]:
        """Five seconds of speech under each of the noises in turn, at 0 dB."""
        recordings = []
        for index in range(count):
            random, name = np.random.default_rng(index), sorted(noises)[index % len(noises)]
            layers = self.speech(), noises[name]
            signal, noise = (Sounds.crop(clips, 5, RATE, random) for clips in layers)
            recordings.append(at_snr(f"{index}-speech+{name}", RATE, signal, noise))
        return recordings

    def animals_over(
        self,
        places: dict[str, list[Path]],
        per_animal: int,
        seconds: int = 8,
        pause_seconds: int = 0,
    ) -> list[Recording]:
        """Every animal over `per_animal` places, at 0 dB. It calls every second or two.

        Args:
            pause_seconds: The animal is silent for this long in the middle.
        """
        recordings = []
        for index, (animal, clips) in enumerate(self.classes("animals").items()):
            for turn in range(per_animal):
                random = np.random.default_rng([index, turn])
                place = sorted(places)[(index + turn) % len(places)]
                calls = _calls(clips, seconds * FIELD_RATE, random)
                start = (seconds - pause_seconds) * FIELD_RATE // 2
                calls[start : start + pause_seconds * FIELD_RATE] = 0
                noise = Sounds.crop(places[place], seconds, FIELD_RATE, random)
                recordings.append(at_snr(f"{animal}+{place}", FIELD_RATE, calls, noise))
        return recordings

    def classes(self, category: str) -> dict[str, list[Path]]:
        return {
            folder.name: audio_files(folder)
            for folder in subfolders(self.clips / self.split / category)
        }


def with_held_out(description: str | None) -> argparse.ArgumentParser:
    """A parser for an experiment on these sets."""
    parser = with_datasets(description)
    parser.add_argument("clips", type=Path, help="the folder that data/make_clips.py wrote")
    parser.add_argument("--split", choices=("valid", "test"), default="valid")
    parser.add_argument("--commit", help="score this commit instead of the checkout")
    return parser


def in_mono(recording: Recording) -> Recording:
    references = {key: stem.mean(dim=0, keepdim=True) for key, stem in recording.references.items()}
    return replace(recording, mixture=recording.mixture.mean(0, True), references=references)


def _calls(clips: Sequence[Path], n_samples: int, random: np.random.Generator) -> Tensor:
    parts: list[Tensor] = []
    while sum(map(len, parts)) < n_samples:
        parts.append(torch.zeros(round(random.uniform(0.3, 1.5) * FIELD_RATE)))
        parts.append(read_mono(clips[int(random.integers(len(clips)))], FIELD_RATE))
    return torch.cat(parts)[:n_samples]


def at_snr(name: str, rate: int, signal: Tensor, noise: Tensor, snr_db: float = 0) -> Recording:
    signal, noise = ((layer * level_gain(layer))[None] for layer in (signal, noise))
    noise = noise * 10 ** (-snr_db / 20)
    return Recording(name, rate, signal + noise, {"signal": signal, "noise": noise})
