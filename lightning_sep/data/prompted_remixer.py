"""The remixer that trains the extractor: mixtures, and prompts for one of their sounds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from lightning_sep.audio.convert import LEVEL
from lightning_sep.data.playback import Playback
from lightning_sep.data.pools import WeightedPools
from lightning_sep.data.prompted_sounds import Sound, box_around
from lightning_sep.data.remixer import Remixer
from lightning_sep.storage.names import REST

TARGET = "target"
EXAMPLE_SECONDS = 2.0
"""A validation mixture begins with this much of its target alone."""
PROMPT_SHAPES = {(1, 0.62): 1, (1, 1.9): 11, (1, 3.18): 3, (2, 1.26): 2, (2, 1.9): 2, (3, 1.26): 1}
"""How often a batch has so many prompts an example, of so many seconds: whole blocks of frames."""
WHOLE = [0, np.inf, 0, np.inf]
MIN_SOUNDS, MIN_BACKGROUNDS = 3, 2
SNR_DB = -4.0


@dataclass
class PromptedRemixer(Remixer):
    """Mixtures with prompts, as `PromptedClips` describes.

    Playing a sound costs far more than mixing it, so a batch's examples share their sounds, and the
    module mixes them. Batches hold their `sample_rate`, and:

    - `sounds`, `(sound, time)`, and `gains`, `(batch, 2, sound)`, for each mixture and its target
    - `prompt_sounds` and `prompt_gains`, the same with a first axis of prompts. A prompt whose
      target has no gain marks where the sound is absent.
    - `boxes`, `(prompt, batch, 4)`: the start and the end in seconds, the lowest and highest Hz
    """

    foregrounds: WeightedPools
    backgrounds: WeightedPools
    rates: Sequence[int]
    effect_share: float = 0.0
    snr_db: float = SNR_DB

    def batch(self, random: Generator) -> dict[str, Tensor]:
        rate, weights = int(random.choice(self.rates)), np.array(list(PROMPT_SHAPES.values()))
        n_prompts, seconds = list(PROMPT_SHAPES)[
            random.choice(len(weights), p=weights / sum(weights))
        ]
        third = self.batch_size // 3
        counts = max(MIN_SOUNDS, 2 * third), max(MIN_BACKGROUNDS, third)
        sounds = self._sounds(*counts, rate, random)
        prompts = [_play(sounds, seconds, rate, random, True) for _ in range(n_prompts)]
        boxes = [[box_around(samples, rate, random) for samples in own] for own in prompts]
        scenes = [Scene(*counts, random, self.snr_db) for _ in range(self.batch_size)]
        drawn = [[s.prompt(own, index == 0) for s in scenes] for index, own in enumerate(boxes)]
        arrays = {
            "sounds": _play(sounds, self.crop_seconds, rate, random, False),
            "gains": [scene.mixture() for scene in scenes],
            "prompt_sounds": prompts,
            "prompt_gains": [[gains for gains, _ in own] for own in drawn],
            "boxes": [[box for _, box in own] for own in drawn],
        }
        batch = {key: torch.from_numpy(np.asarray(x, "float32")) for key, x in arrays.items()}
        return batch | {"sample_rate": torch.tensor(rate)}

    def references(self, seconds: float, random: Generator) -> dict[str, Tensor]:
        sounds = self._sounds(1, 1, self.rate, random)
        (example,) = _play(sounds[:1], EXAMPLE_SECONDS, self.rate, random, True)
        target, rest = _play(sounds, seconds, self.rate, random, False)
        signals = {TARGET: np.r_[example / 4, target / 2], REST: np.r_[0 * example, rest]}
        return {name: LEVEL * torch.from_numpy(x)[None] for name, x in signals.items()}

    def _sounds(self, count: int, n_backgrounds: int, rate: int, random: Generator) -> list[Sound]:
        """Foregrounds, and then backgrounds."""
        roles = (self.foregrounds, count, False), (self.backgrounds, n_backgrounds, True)
        return [
            Sound.of(pool, is_background, rate, random, self.effect_share)
            for pools, n_pools, is_background in roles
            for pool in pools.draw_pools(n_pools, random)
        ]


def _play(
    sounds: Sequence[Sound], seconds: float, rate: int, random: Generator, in_prompt: bool
) -> np.ndarray:
    n_samples = round(seconds * rate)
    playback = Playback.of_at_least(n_samples, rate, random)
    return np.stack([sound.play(playback, n_samples, in_prompt) for sound in sounds])


class Scene:
    """Which of a batch's sounds one example holds, and how loud they are beside its target."""

    def __init__(
        self, n_foregrounds: int, n_backgrounds: int, random: Generator, snr_db: float = SNR_DB
    ) -> None:
        self.snr_db = snr_db
        self.random, self.size = random, n_foregrounds + n_backgrounds
        self.is_background = np.arange(self.size) >= n_foregrounds
        self.target = int(
            random.choice(np.flatnonzero(self.is_background == (random.random() < 0.25)))
        )
        self.is_on_recording = random.random() < 0.5
        self.others = self._others()

    def mixture(self) -> np.ndarray:
        """The gains of the mixture and of its target, `(2, sound)`. In some it is absent."""
        if self.random.random() < 0.02:
            return self._gains(0 * self.others, 1)
        return self._gains(self.others, self.random.random() > 0.1)

    def prompt(
        self, boxes: Sequence[list[float]], is_first: bool
    ) -> tuple[np.ndarray, list[float]]:
        """A prompt's gains, and its box, which is one of the `boxes` around each sound."""
        random = self.random
        if not is_first and random.random() < 0.55:
            others = self._later(self.others if random.random() < 0.85 else self._others())
            box = boxes[int(others.argmax())] if random.random() < 0.5 else WHOLE
            return self._gains(others, 0), box
        if not self.is_on_recording:
            if random.random() < 0.65:
                return self._gains(0 * self.others, 1), WHOLE
            others, box, lowest_db = self._others(), WHOLE, (0, 8)
        else:
            others, lowest_db = self._later(self.others), (-12, -2)
            box = boxes[self.target] if random.random() < 0.88 else WHOLE
            lowest_db = (-5, 5) if box is WHOLE else lowest_db
        # A person picks a moment at which the sound stands out. A steady one must be the loudest.
        if self.is_background[self.target]:
            lowest_db = (3, 8)
        others = others * (self.is_background | (random.random(self.size) < 0.45))
        for kind, floor_db in zip(
            (self.is_background, ~self.is_background), lowest_db, strict=True
        ):
            loudest = 10 ** (-(floor_db + random.exponential(6)) / 20)
            others[kind] *= min(1, loudest / (np.linalg.norm(others[kind]) + 1e-9))
        return self._gains(others, 1), box

    def _others(self) -> np.ndarray:
        """The gains of up to four other sounds, where the target's is one."""
        random, gains = self.random, np.zeros(self.size)
        while not gains.any():
            counts = random.choice(3, p=[0.35, 0.45, 0.2]), random.choice(3, p=[0.3, 0.47, 0.23])
            for is_background, count in enumerate(counts):
                free = (self.is_background == is_background) & (np.arange(self.size) != self.target)
                chosen = random.permutation(np.flatnonzero(free))[:count]
                gains[chosen] = 10 ** (random.normal(0, 4, len(chosen)) / 20)
        snr_db = (
            random.normal(self.snr_db, 5.5) if random.random() < 0.92 else random.uniform(5, 25)
        )
        return gains / np.linalg.norm(gains) * 10 ** (-snr_db / 20)

    def _later(self, gains: np.ndarray) -> np.ndarray:
        """The same sounds at another moment of the recording."""
        return gains * 10 ** (self.random.normal(0, 3, self.size) / 20)

    def _gains(self, others: np.ndarray, target_gain: float) -> np.ndarray:
        target = target_gain * (np.arange(self.size) == self.target)
        return LEVEL * np.stack([others + target, target]) / np.linalg.norm(others + target)
