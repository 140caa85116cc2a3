"""Mixtures for tuning the methods that need no training. None of them is in a test set.

The sounds are ESC-10's classes, LibriSpeech passages, and the training splits of Bach10 and MIR-1K.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Literal

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from lightning_sep.audio.convert import level_gain, resample, rms, to_length, to_mono
from lightning_sep.audio.find import audio_files, subfolders
from lightning_sep.audio.read import open_file
from lightning_sep.audio.recording import Recording
from lightning_sep.data import StemFolders
from lightning_sep.data.pairs import SPREAD_DB

CLIPS_OF_A_CLASS = 24
MAX_DELAY_SECONDS = 0.0005
"""That of two microphones 17 cm apart."""
REVERBERATION_SECONDS = 0.3


@dataclass
class Sounds:
    """Solo clips by class.

    Attributes:
        root: The folder of the datasets. `data/README.md` has its layout.
        half: Settings are chosen on one half of the clips, and figures come from the other.
    """

    root: Path
    half: Literal["tuning", "checking"]

    @cached_property
    def classes(self) -> dict[str, list[Path]]:
        """This half of each class. A clip of ESC-10 that `pairs` holds is in neither."""
        classes = {"speech": audio_files(self.root / "speech")}
        for dataset in ("bach10", "mir1k"):
            for track in StemFolders(self.root / dataset).find("train"):
                for source, parts in track.stems.items():
                    classes.setdefault(source, []).append(parts[0].path)
        tested = torch.stack(
            [_fingerprint(path) for path in audio_files(self.root / "pairs", True)]
        )
        for folder in subfolders(self.root / "esc10"):
            clips = audio_files(folder)
            classes[folder.name] = [
                clip for clip in clips if (tested @ _fingerprint(clip)).max() < 0.9
            ]
        halves = {}
        for name, clips in sorted(classes.items()):
            clips = clips[:: math.ceil(len(clips) / CLIPS_OF_A_CLASS)]
            middle = len(clips) // 2
            halves[name] = clips[:middle] if self.half == "tuning" else clips[middle:]
        return halves

    def mixtures(
        self,
        count: int,
        classes: Sequence[Sequence[str] | None] = (None, None),
        seconds: float = 5.0,
        rate: int = 11_000,
        stereo: Literal["panned", "spaced", "room"] | None = None,
        seed: int = 0,
        apart_db: float = 0.0,
    ) -> list[Recording]:
        """Mixtures of different classes, within 4 dB. A seed gives the same ones at any rate.

        Args:
            classes: For each source, the classes that it may come from. None is all of them.
            stereo: Place each source at random, by its levels, by its times of arrival, or by both
                in a room whose reverberation is 6 dB below the direct sound.
            apart_db: Make the first source quieter by this much more.
        """
        recordings = []
        for index in range(count):
            random, stems = np.random.default_rng([seed, index]), dict[str, Tensor]()
            for allowed in classes:
                name = str(random.choice([n for n in allowed or self.classes if n not in stems]))
                gain = 0.5 * 10 ** (random.uniform(-SPREAD_DB, SPREAD_DB) / 20)
                gain *= 1 if stems else 10 ** (-apart_db / 20)
                stems[name] = gain * self.crop(self.classes[name], seconds, rate, random)[None]
            if stereo:
                stems = {name: _placed(stem, rate, stereo, random) for name, stem in stems.items()}
            mixture = torch.stack(list(stems.values())).sum(dim=0)
            recordings.append(Recording(f"{index}-{'+'.join(stems)}", rate, mixture, stems))
        return recordings

    @staticmethod
    def crop(
        clips: Sequence[Path], seconds: float, rate: int, random: np.random.Generator
    ) -> Tensor:
        """A stretch of one of the clips, `(time,)`, at one level. A short clip is looped."""
        while True:
            n_samples = round(seconds * rate)
            samples = read_mono(clips[int(random.integers(len(clips)))], rate)
            start = int(random.random() * max(len(samples) - n_samples, 0))
            samples = samples[(start + torch.arange(n_samples)) % len(samples)]
            if rms(samples) > 1e-4:
                return (samples - samples.mean()) * level_gain(samples)


@cache
def read_mono(path: Path, rate: int) -> Tensor:
    audio = open_file(path)
    return resample(to_mono(audio.read()), audio.rate, rate)


def _fingerprint(path: Path) -> Tensor:
    """A unit vector that is alike for two copies of a clip, at any level or rate."""
    return normalize(to_length(read_mono(path, 11_000), 55_000), dim=0)


def _placed(mono: Tensor, rate: int, how: str, random: np.random.Generator) -> Tensor:
    """Place `(1, time)` samples at a random point between the left and the right."""
    side, n_samples = random.uniform(-1, 1), mono.shape[-1]
    angle = math.pi / 4 * (1 + side * {"panned": 1, "spaced": 0, "room": 0.5}[how])
    delays = torch.tensor([[0], [side * MAX_DELAY_SECONDS * (how != "panned")]])
    response = torch.exp(2j * math.pi * torch.fft.rfftfreq(n_samples, 1 / rate) * delays)
    response = response * torch.tensor([[math.cos(angle)], [math.sin(angle)]])
    if how == "room":
        decay = 1000 ** -(torch.arange(n_samples) / rate / REVERBERATION_SECONDS)
        tails = decay * torch.from_numpy(random.standard_normal((2, n_samples))).float()
        response = response + torch.fft.rfft(0.5 * tails / tails.norm())
    return torch.fft.irfft(torch.fft.rfft(mono) * response, n_samples)
