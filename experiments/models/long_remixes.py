"""Long mixtures of the training clips, whose sounds stay, pass by, or come and go."""

from pathlib import Path

import numpy as np
import torch
import yaml
from numpy.random import Generator
from torch import Tensor

from lightning_sep.core.configs import configs_folder
from lightning_sep.data import PromptedClips
from lightning_sep.data.playback import Playback, at_unit_power
from lightning_sep.data.pools import WeightedPools
from lightning_sep.data.prompted_sounds import Sound
from lightning_sep.data.synthetic import log_uniform

MUSIC = {"solos": 4, "phrases": 4, "bands": 2, "speech": 2, "samples": 1}
FADE_SECONDS = 0.03


def extractor_clips(root: Path, **settings: object) -> PromptedClips:
    """The data of `extractor/train.yaml`, with some settings changed."""
    config = yaml.safe_load((configs_folder() / "extractor/train.yaml").read_text())
    return PromptedClips(**config["data"]["init_args"] | {"root": root, **settings})


class LongRemixes:
    """Draws the sources of recordings of 18 to 50 s."""

    def __init__(self, root: Path, rate: int) -> None:
        pools = extractor_clips(root).pools_by_role("train")
        self.foregrounds, self.backgrounds = pools["foregrounds"], pools["backgrounds"]
        self.music = extractor_clips(root, foregrounds=MUSIC).pools_by_role("train")["foregrounds"]
        self.rate = rate

    def sources(self, random: Generator) -> Tensor:
        """Two to four of them, `(source, time)`."""
        n_samples = round(random.uniform(18, 50) * self.rate)
        count, kind = random.choice([2, 3, 4], p=[0.37, 0.5, 0.13]), random.random()
        if kind < 0.12:
            sources = [self._recurring(self.music, n_samples, random, 0) for _ in range(count)]
        else:
            sources = [self._steady(n_samples, random)] if kind < 0.75 else []
            sources += [self._any(n_samples, random) for _ in range(count - len(sources))]
        gains = 10 ** (random.normal(0, 4, (count, 1)) / 20)
        return torch.from_numpy(gains * np.stack(sources)).float()

    def _any(self, n_samples: int, random: Generator) -> np.ndarray:
        kind = random.random()
        if kind < 0.55:
            return self._recurring(self.foregrounds, n_samples, random, log_uniform(random, 1, 12))
        if kind < 0.67:
            return self._recurring(self.backgrounds, n_samples, random, log_uniform(random, 2, 12))
        is_steady = random.random() < 0.5
        samples = (
            self._steady(n_samples, random)
            if is_steady
            else self._recurring(self.foregrounds, n_samples, random, 0)
        )
        if kind < 0.78:
            return samples
        # It passes by.
        away = (np.linspace(0, 1, n_samples) - random.random()) / random.uniform(0.1, 0.35)
        return 1.5 * samples * np.cos(np.pi / 2 * away.clip(-1, 1)) ** random.uniform(0.3, 2)

    def _steady(self, n_samples: int, random: Generator) -> np.ndarray:
        sound = Sound.of(self.backgrounds.draw_pools(1, random)[0], True, self.rate, random)
        return sound.play(Playback.of_at_least(n_samples, self.rate, random), n_samples, False)

    def _recurring(
        self, pools: WeightedPools, n_samples: int, random: Generator, pause_seconds: float
    ) -> np.ndarray:
        """Pieces of one sound, with pauses of about that length between them."""
        is_background, rate = pools is self.backgrounds, self.rate
        sound = Sound.of(pools.draw_pools(1, random)[0], is_background, rate, random)
        length = round(log_uniform(random, 1 if pause_seconds else 3, 7) * rate)
        ramp = (np.arange(length) / (FADE_SECONDS * rate)).clip(0, 1)
        samples, at = np.zeros(n_samples), round(random.random() * pause_seconds * rate)
        while at < n_samples:
            piece = sound.play(Playback.of_at_least(length, rate, random), length, at % 2 == 1)
            piece = at_unit_power(piece) * ramp * ramp[::-1] * 10 ** (random.normal(0, 3) / 20)
            samples[at : at + length] = piece[: n_samples - at]
            at += length + round(random.uniform(0.3, 1.7) * pause_seconds * rate)
        return samples
