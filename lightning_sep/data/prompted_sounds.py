"""The sounds that train the extractor. Each is played several times, and never twice alike."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from lightning_sep.data import noises
from lightning_sep.data.cache import Clip
from lightning_sep.data.effects import Effects
from lightning_sep.data.playback import Playback, at_unit_power, random_speed
from lightning_sep.data.pools import ClipPool
from lightning_sep.data.remixer import CLIP_RATE
from lightning_sep.data.synthetic import log_uniform

FADE_SECONDS = 0.03
GENERATED_NOISES = {noises.rumble: 0.15, noises.hum: 0.06, noises.hiss: 0.1}
"""The probability that each joins a background."""


@dataclass
class Sound:
    """One source of a scene, as it is heard in the mixture and in the prompts.

    Attributes:
        clips: The clip of the mixture, and that of the prompts.
        settings_seed: Seeds its equaliser and its room, which are the same each time.
        effect_share: The probability of each of its `Effects`.
    """

    clips: tuple[Clip, Clip]
    is_background: bool
    speed: float
    settings_seed: int
    effect_share: float = 0.0

    @classmethod
    def of(
        cls,
        pool: ClipPool,
        is_background: bool,
        rate: int,
        random: Generator,
        effect_share: float = 0.0,
    ) -> "Sound":
        """A sound of a class. Its prompts are from another clip, or another part of the same."""
        first, second = (pool.clips[index] for index in random.integers(len(pool.clips), size=2))
        clips = (first, second) if first != second and random.random() < 0.2 else None
        clips = clips or _two_parts(first, random)
        speed = random_speed(random, 12, rate)
        return cls(clips, is_background, speed, int(random.integers(2**63)), effect_share)

    def play(self, playback: Playback, n_samples: int, in_prompt: bool) -> np.ndarray:
        """`(time,)` samples, at unit power while it is active."""
        random = playback.random
        # A prompt that is a copy of the sound would teach the network to look for copies.
        is_detuned = in_prompt and random.random() < (0.75 if len({*self.clips}) == 1 else 0.2)
        speed = self.speed * (random_speed(random, 2) if is_detuned else 1)
        pauses = not self.is_background and random.random() < 0.7
        effects = Effects(self.settings_seed, self.effect_share)
        spectrum = playback.spectrum(self.clips[in_prompt], speed, pauses)
        spectrum = effects.on_spectrum(spectrum, playback)
        spectrum *= self._response(playback)
        if in_prompt and random.random() < 0.25:  # It was recorded elsewhere.
            spectrum *= playback.equaliser(2)
        if in_prompt and random.random() < 0.06:  # Or at a lower sample rate.
            spectrum *= playback.low_pass(log_uniform(random, 0.2, 0.45) * playback.rate) + 1e-4
        samples = at_unit_power(
            effects.on_samples(playback.samples(spectrum)[:n_samples], playback)
        )
        if self.is_background:
            return self._as_background(samples, playback.rate, random)
        if random.random() < 0.35:
            return _only_for_a_while(samples, playback.rate, random)
        return samples

    def _response(self, playback: Playback) -> np.ndarray:
        random = np.random.default_rng(self.settings_seed)
        same = Playback(playback.n_samples, playback.rate, random)
        keeps_rumble = random.random() < (0.4 if self.is_background else 0.25)
        gains = same.equaliser(4) * same.high_pass(log_uniform(random, 50, 250) / 8**keeps_rumble)
        return gains * same.room() if random.random() < 0.25 else gains

    def _as_background(self, samples: np.ndarray, rate: int, random: Generator) -> np.ndarray:
        """Some swell or pass by, and some have rumble, hum or hiss."""
        settings = np.random.default_rng([self.settings_seed, 1])
        for draw, probability in GENERATED_NOISES.items():
            if settings.random() < probability:
                noise = draw(np.random.default_rng(self.settings_seed), len(samples), rate)
                samples += at_unit_power(noise) * 10 ** (settings.normal(-8, 5) / 20)
        if random.random() < 0.45:
            turns = len(samples) / rate * log_uniform(random, 0.15, 2)
            samples *= np.exp(random.uniform(0, 1.2) * noises.wander(random, len(samples), turns))
        return at_unit_power(samples)


def box_around(samples: np.ndarray, rate: int, random: Generator) -> list[float]:
    """A box such as a person draws around a sound: its start, end, lowest and highest frequency."""
    hop = rate // 50
    frames = samples[: len(samples) // hop * hop].reshape(-1, hop)
    seconds = len(samples) / rate
    start, end = _quantiles(np.square(frames).sum(axis=1), random) * hop / rate
    if random.random() < 0.4:  # Only one of its calls.
        loudest = np.square(frames).sum(axis=1).argmax() * hop / rate
        start, end = np.clip(loudest + random.uniform(0.05, 1, 2) * [-1, 1], start, end)
    start, end = np.clip([start, end] + random.uniform(0.02, 0.3, 2) * [-1, 1], 0, seconds)
    if random.random() < 0.25:  # A label with no frequencies.
        return [start, end, 0, np.inf]
    frames = samples[: len(samples) // (2 * hop) * 2 * hop].reshape(-1, 2 * hop)
    power = np.square(np.abs(np.fft.rfft(frames * np.hanning(2 * hop).astype("float32"))))
    low_hz, high_hz = (_quantiles(power.sum(axis=0), random) + np.array([-1, 1])) * rate / 2 / hop
    margins = 2 ** random.uniform(0, 0.5, 2)
    return [start, end, max(0, low_hz / margins[0]), high_hz * margins[1]]


def _quantiles(energies: np.ndarray, random: Generator) -> np.ndarray:
    """The indices between which most of the energy lies."""
    totals, tail = np.cumsum(energies), log_uniform(random, 0.002, 0.06)
    return np.searchsorted(totals, [tail * totals[-1], (1 - tail) * totals[-1]])


def _two_parts(clip: Clip, random: Generator) -> tuple[Clip, Clip]:
    """Two parts of a clip that share no audio, if both are audible. Otherwise the clip twice."""
    if clip.n_samples < CLIP_RATE or random.random() < 0.15:
        return clip, clip
    parts = clip.cut(round(clip.n_samples * random.uniform(0.3, 0.7)))
    if clip.n_samples < 15 * CLIP_RATE:
        first, second = (part.read().numpy()[::8].std() for part in parts)
        if min(first, second) < 0.3 * max(first, second):
            return clip, clip
    return parts if random.random() < 0.5 else (parts[1], parts[0])


def _only_for_a_while(samples: np.ndarray, rate: int, random: Generator) -> np.ndarray:
    """Silence all but a stretch around one of its loud moments."""
    moments = random.integers(len(samples), size=64)
    centre = moments[np.abs(samples[moments]).argmax()] / rate
    start, end = centre + np.array([-1, 1]) * [log_uniform(random, 0.15, 2.5) for _ in range(2)]
    seconds = np.arange(len(samples), dtype="float32") / rate
    gate = (np.minimum(seconds - float(start), float(end) - seconds) / FADE_SECONDS).clip(0, 1)
    return at_unit_power(samples * gate) * np.sqrt(gate.mean())
