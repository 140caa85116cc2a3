"""The toy set of Frank's thesis (2020): four plain waves, generated from a seed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from lightning_sep.audio.convert import LEVEL, level_gain, resample, to_length
from lightning_sep.audio.recording import Recording
from lightning_sep.contracts import Learner
from lightning_sep.data.module import Split, TrackDataModule
from lightning_sep.data.tracks import Track
from lightning_sep.errors import InputError, require_positive, suggest
from lightning_sep.inference.seeding import run_seed

RATE = 14_700
WAVES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "sine": lambda phase: np.sin(2 * np.pi * phase),
    "square": lambda phase: np.where(phase < 0.5, 1.0, -1.0),
    "saw": lambda phase: 2 * phase - 1,
    "triangle": lambda phase: 1 - 4 * np.abs(phase - 0.5),
}
GAIN_DB = 1.0
"""The thesis draws gains from 0.8 to 1, which is this much either way."""
TYPICAL_RMS = 0.663
"""The RMS over all waves and gains."""
STREAMS = {"train": 0, "valid": 1, "test": 2}
"""Part of each seed, so that no split repeats another's draws."""


def draw_waves(sources: Sequence[str], n_samples: int, random: np.random.Generator) -> Tensor:
    """One wave per source, `(source, time)`, each with its own period, phase and gain."""
    waves = []
    for source in sources:
        piano_key = random.integers(1, 650) / 10
        period = int(RATE / (440 * 2 ** ((piano_key - 49) / 12)))
        phase = (np.arange(n_samples) + random.integers(period)) % period / period
        waves.append(random.uniform(0.8, 1) * WAVES[source](phase))
    return torch.from_numpy(np.stack(waves)).float()


class Oscillators(TrackDataModule):
    """Sine, square, saw and triangle waves of 26 to 1,100 Hz, at 14,700 Hz. It needs no files.

    The waves are drawn as in the thesis, and are not augmented.

    Args:
        test_mixtures: How many mixtures the test split has. Each is the mean of its waves.
        test_seconds: The length of each.
    """

    layout = "nothing: the waves are generated"
    needs_root = False

    def __init__(self, test_mixtures: int = 50, test_seconds: float = 1.0, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        require_positive(test_mixtures=test_mixtures, test_seconds=test_seconds)
        if kwargs.get("root") is not None:
            raise InputError(
                "data.root: Oscillators reads no files; add --data StemFolders before it"
            )
        self._warn_unused("semitones", "in_tune", "equalizer_db", "reverb_share", "pause_share")
        self._warn_unused("crops", "mixtures", "mixture_share", "download")
        if self.gain_db != GAIN_DB:
            self._warn_unused("gain_db")
        self.test_mixtures, self.test_seconds = test_mixtures, test_seconds
        _check_waves(self.source_names())

    def source_names(self) -> list[str]:
        return list(self.groups or WAVES)

    def find(self, split: Split) -> list[Track]:
        count, seconds = self.valid_remixes, self.valid_seconds
        if split == "test":
            count, seconds = self.test_mixtures, self.test_seconds
        stems = dict.fromkeys(self.source_names(), ())
        return [
            _Mixture(f"{split}{index + 1:03d}", stems, None, (STREAMS[split], index), seconds)
            for index in range(count)
        ]

    def tracks(self, split: Split) -> list[Track]:
        return self.find(split)

    def remixes(self, learner: Learner) -> list[Callable[[], Recording]]:
        return [track.load for track in self.find("valid")]

    def training_batches(
        self,
        rate: int,
        sources: Sequence[str],
        with_mixtures: bool = False,
        with_pitch: bool = False,
    ) -> Dataset[Any]:
        if with_pitch:
            raise InputError("data: Oscillators gives no pitch; train this method on recordings")
        _check_waves(sources)
        n_samples = max(1, round(self.crop_seconds * rate))
        return _Batches(sources, self.batch_size, n_samples, rate, with_mixtures, run_seed())


@dataclass(frozen=True)
class _Mixture(Track):
    seed: tuple[int, ...] = ()
    seconds: float = 1.0

    def load(self) -> Recording:
        sources, random = list(self.stems), np.random.default_rng(self.seed)
        waves = draw_waves(sources, ceil(self.seconds * RATE), random)[:, None] / len(sources)
        return Recording(self.name, RATE, waves.sum(dim=0), dict(zip(sources, waves, strict=True)))


@dataclass
class _Batches(Dataset[dict[str, Tensor]]):
    """Endless batches at the same levels as other datasets'. The waves keep their ratios."""

    sources: Sequence[str]
    batch_size: int
    n_samples: int
    rate: int
    with_mixtures: bool
    seed: int

    def __getitem__(self, index: int) -> dict[str, Tensor]:
        random = np.random.default_rng([STREAMS["train"], self.seed, index])
        solos = self._draw(random) * LEVEL / TYPICAL_RMS
        if not self.with_mixtures:
            return {"solos": solos / 2**0.5}
        mixtures = self._draw(random).sum(dim=1)
        return {
            "solos": solos / len(self.sources) ** 0.5,
            "mixtures": mixtures * level_gain(mixtures),
        }

    def _draw(self, random: np.random.Generator) -> Tensor:
        n_samples = ceil(self.n_samples * RATE / self.rate)
        waves = [draw_waves(self.sources, n_samples, random) for _ in range(self.batch_size)]
        return to_length(resample(torch.stack(waves), RATE, self.rate), self.n_samples)


def _check_waves(sources: Sequence[str]) -> None:
    for source in sources:
        if source not in WAVES:
            raise InputError(f"data: Oscillators has no {source}; {suggest(source, WAVES)}")
