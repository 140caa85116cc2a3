"""Mixtures of the training clips with the extractor's masks, for the post-filter to correct."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from tqdm import trange

from experiments.models.long_remixes import extractor_clips
from lightning_sep.audio.convert import LEVEL
from lightning_sep.data.playback import Playback, at_unit_power
from lightning_sep.data.prompted_remixer import WHOLE
from lightning_sep.data.prompted_sounds import Sound
from lightning_sep.models.extractor.extractor import encode
from lightning_sep.models.extractor.network import ExtractionNetwork
from lightning_sep.models.extractor.presence import gated
from lightning_sep.models.extractor.regrouping import Masked, regrouped_mask
from lightning_sep.models.weights import shipped
from lightning_sep.nn.bands import band_powers, stft_at
from lightning_sep.nn.mask_losses import Targets

FOREGROUNDS = {"animals": 15, "park-animals": 3, "events": 22, "effects": 24, "noises": 6}
FOREGROUNDS |= {"samples": 6, "speech": 4, "phrases": 2, "solos": 3, "synthetic-call": 4}
FOREGROUNDS |= {"synthetic-voice": 1, "synthetic-impacts": 4, "synthetic-strokes": 3}
FOREGROUNDS |= {"synthetic-howl": 2, "synthetic-rattle": 2, "synthetic-insect": 1}
BACKGROUNDS = {"noises": 45, "places": 15, "park-places": 10, "bands": 2, "effects/thunder": 1}
BACKGROUNDS |= {"effects/leaves": 1, "synthetic-machine": 12, "synthetic-ambience": 8}
BACKGROUNDS |= {"synthetic-chorus": 5, "synthetic-insect": 1}
RATES = (11_025, *[16_000] * 8, 32_000)
MIXTURE_HOPS, PROMPT_HOPS = 127, 100


@dataclass
class Example:
    """One mixture in half precision. Each is `(band, frame)`, but for the `log_powers`.

    Attributes:
        log_powers: The mixture's `band_powers`, `(window, band, frame)`.
        ideal: The phase-sensitive mask.
        log_target: The sound's power in the mixture, and `log_prompt` is its power in a clip.
        mask: The extractor's.
        regrouped: The default separator's.
        filtered: The post-filter's, when it last trained on this example.
    """

    log_powers: Tensor
    ideal: Tensor
    log_target: Tensor
    log_prompt: Tensor
    mask: Tensor
    regrouped: Tensor
    filtered: Tensor | None = None


class FirstMasks:
    """Draws a sound, a clip of it, and one or two other sounds that are mostly louder."""

    def __init__(self, root: Path) -> None:
        clips = extractor_clips(root, foregrounds=FOREGROUNDS, backgrounds=BACKGROUNDS)
        self.pools = clips.pools_by_role("train")

    def examples(self, count: int, seed: int) -> list[Example]:
        random = np.random.default_rng(seed)
        return [self._example(random) for _ in trange(count, desc="Extracting")]

    def _example(self, random: Generator) -> Example:
        rate = int(random.choice(RATES))
        sounds = [self._sound(rate, random) for _ in range(2 + (random.random() < 0.3))]
        target, *others = (_play(sound, MIXTURE_HOPS, rate, random) for sound in sounds)
        rest = at_unit_power(10 ** (random.normal(0, 3, len(others)) / 20) @ np.stack(others))
        pair = np.stack([10 ** (random.uniform(-14, 3) / 20) * target, rest])
        return example_of(pair, _play(sounds[0], PROMPT_HOPS, rate, random, True), rate)

    def _sound(self, rate: int, random: Generator) -> Sound:
        is_background = random.random() < 0.35
        pools = self.pools["backgrounds" if is_background else "foregrounds"]
        return Sound.of(pools.draw_pools(1, random)[0], is_background, rate, random, 0.2)


def _play(
    sound: Sound, hops: int, rate: int, random: Generator, in_prompt: bool = False
) -> np.ndarray:
    length = hops * stft_at(rate).hop_length
    return at_unit_power(sound.play(Playback.of_at_least(length, rate, random), length, in_prompt))


@torch.no_grad()
def example_of(pair: np.ndarray, clip: np.ndarray, rate: int) -> Example:
    """From the `(2, time)` samples of the sound and the rest, and those of the prompt."""
    network, stft = shipped(ExtractionNetwork), stft_at(rate)
    sources, prompt = (LEVEL * torch.from_numpy(x).float()[..., None, :] for x in (pair, clip))
    mixture, encoded = sources.sum(dim=0), encode(network, prompt, stft)
    embedding, in_prompt = network.embed(encoded, torch.tensor([WHOLE]), torch.tensor([True]))
    powers = band_powers(mixture[None], stft(mixture[None]), stft)[0]
    mask = gated(network(network.encode(powers), embedding), powers[0])[0].sigmoid()
    masked = Masked(prompt, in_prompt[0].sigmoid()), Masked(mixture, mask)
    targets = Targets.of(stft(sources[None]))
    ideal = (targets.cross[0, 0] / (powers[0, 0] + 1e-20)).clamp(-50, 50)
    return Example(
        _log(powers[:, 0]),
        ideal.half(),
        _log(targets.sources[0, 0]),
        _log(encoded.power[0]),
        mask.half(),
        regrouped_mask(*masked, rate).half(),
    )


def _log(power: Tensor) -> Tensor:
    return (power + 1e-8).log().half()
