"""The remixer that trains the denoiser: speech, other foreground sounds, and noise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from scipy.fft import rfft
from torch import Tensor

from lightning_sep.audio.convert import LEVEL
from lightning_sep.data import noises
from lightning_sep.data.playback import Playback, at_unit_power, random_speed
from lightning_sep.data.pools import WeightedPools, normalized
from lightning_sep.data.remixer import Remixer
from lightning_sep.data.synthetic import log_uniform

SCENES = {"speech": 40, "speech and more": 19, "events": 22, "chorus": 14, "music": 9, "none": 2}
"""How often an example has each foreground."""
GENERATED_NOISES = {noises.rumble: 0.3, noises.hum: 0.15, noises.hiss: 0.15, noises.clicks: 0.05}
"""The probability that each joins a recorded background."""


@dataclass
class NoisyRemixer(Remixer):
    """Foregrounds under noise, as `NoisyClips` describes.

    Batches hold `sources`, `(batch, 3, 1, time)`: the speech, the rest of the foreground and the
    noise. Any of them may be silent. They also hold their `sample_rate`, and `in_pause`, which
    marks the examples whose foreground is only heard elsewhere in the recording.
    """

    roles: Mapping[str, WeightedPools]
    rates: Sequence[int]

    def batch(self, random: Generator) -> dict[str, Tensor]:
        rate = int(random.choice(self.rates))
        n_samples = round(self.crop_seconds * rate)
        playback = Playback.of_at_least(n_samples, rate, random)
        scenes = random.choice(list(SCENES), self.batch_size, p=normalized(list(SCENES.values())))
        sources, in_pause = zip(*map(Scene(self.roles, playback).example, scenes), strict=True)
        return {
            "sources": torch.from_numpy(np.stack([one[:, None, :n_samples] for one in sources])),
            "in_pause": torch.tensor(in_pause),
            "sample_rate": torch.tensor(rate),
        }

    def references(self, seconds: float, random: Generator) -> dict[str, Tensor]:
        playback = Playback(round(seconds * self.rate), self.rate, random)
        scene = random.choice(["speech", "speech and more", "events", "chorus"])
        example = Scene(self.roles, playback).example(scene, random.normal(3, 4))
        sources = torch.from_numpy(example[0])
        return {"signal": sources[:2].sum(dim=0, keepdim=True), "noise": sources[2:]}


class Scene:
    """Draws the sounds of one example. Each method gives `(time,)` samples at unit power."""

    def __init__(self, roles: Mapping[str, WeightedPools], playback: Playback) -> None:
        self.roles, self.playback, self.random = roles, playback, playback.random

    def example(self, scene: str, snr_db: float | None = None) -> tuple[np.ndarray, bool]:
        """Its sources, `(3, time)`, and whether it is `in_pause`."""
        random, sources = self.random, np.zeros((3, self.playback.n_samples), "float32")
        snr_db = self._snr_db(scene) if snr_db is None else snr_db
        if scene.startswith("speech") or (scene == "music" and random.random() < 0.25):
            sources[0] = self.speech(is_clean=snr_db > 30)
        if scene == "speech and more":
            other = self.events if random.random() < 0.9 else self.music
            sources[1] = other() * self._gain(0, 5)
        elif scene in ("events", "chorus", "music"):
            sources[1] = getattr(self, scene)()
        in_pause = False
        if np.isfinite(snr_db):
            # A chorus is the foreground unless something stands out from it.
            has_chorus = random.random() < {"speech": 0.18, "events": 0.25}.get(scene, 0)
            in_pause = random.random() < (0.3 if has_chorus else 0.04)
            snr_db = abs(snr_db + 4) - 3 if has_chorus else snr_db
            sources[2] = self.noise(has_chorus) * 10 ** (-snr_db / 20)
            if snr_db < 20 and self.playback.rate <= 48_000 and random.random() < 0.05:
                sources[2] = self.playback.through_codec(sources.sum(0)) - sources[:2].sum(0)
        if random.random() < 0.15:  # Through a telephone, a codec or a lower sample rate.
            gains = self.playback.low_pass(log_uniform(random, 0.2, 0.48) * self.playback.rate)
            sources = self.playback.samples(rfft(sources) * gains)
        return sources * np.float32(LEVEL / (sources.sum(axis=0).std() + 1e-12)), in_pause

    def speech(self, is_clean: bool = False) -> np.ndarray:
        """One talker or two. Unless the example is clean, the corpus's own rumble is cut."""
        playback, random = self.playback, self.random
        total = np.zeros(playback.n_samples // 2 + 1, "complex64")
        for clip in self.roles["speech"].draw(1 + (random.random() < 0.08), random):
            speed = random_speed(random, 4)
            talker = playback.spectrum(clip, speed)
            total += playback.with_top_octave(talker, speed) if random.random() < 0.8 else talker
        total *= playback.equaliser(3)
        if not is_clean:
            total *= playback.high_pass(55 if random.random() < 0.9 else random.uniform(80, 350))
        return self._with_pause(self._in_room(total, 0.25), 0.35)

    def events(self) -> np.ndarray:
        """One or two sounds that come and go: animals, knocks, sirens, solo instruments."""
        playback, random = self.playback, self.random
        clips = self.roles["events"].draw(1 + (random.random() < 0.15), random)
        total = sum(
            playback.spectrum(clip, random_speed(random, 9, playback.rate)) for clip in clips
        )
        lowest_hz = log_uniform(random, 80, 220) if random.random() < 0.85 else 40
        total *= playback.equaliser(4) * playback.high_pass(lowest_hz)
        return self._with_pause(self._in_room(total, 0.25), 0.3)

    def chorus(self) -> np.ndarray:
        """Several animals of one or two kinds, which never all pause."""
        playback, random = self.playback, self.random
        total = np.zeros(playback.n_samples, "float32")
        for clip in self.roles["callers"].draw(1 + (random.random() < 0.3), random):
            speed = random_speed(random, 12, playback.rate)
            for _ in range(random.integers(1, 4)):
                caller = playback.spectrum(clip, speed * random_speed(random, 2), pauses=False)
                calls = playback.samples(caller)
                for delay in random.integers(len(total), size=random.integers(1, 4)):
                    total += np.roll(calls, delay) * self._gain(0, 3)
        spectrum = rfft(total) * playback.equaliser(3)
        return self._in_room(spectrum * playback.high_pass(log_uniform(random, 120, 400)), 0.6)

    def music(self) -> np.ndarray:
        """A band of up to four parts, some of them distorted."""
        playback, random = self.playback, self.random
        total = np.zeros(playback.n_samples, "float32")
        for clip in self.roles["music"].draw(int(random.integers(1, 5)), random):
            spectrum = playback.spectrum(clip, random_speed(random, 4), pauses=False)
            part = at_unit_power(playback.samples(spectrum * playback.equaliser(4)))
            if random.random() < 0.25:
                part = at_unit_power(np.tanh(part * np.float32(log_uniform(random, 1, 10))))
            total += part * self._gain(0, 3)
        return self._in_room(rfft(total) * playback.high_pass(30), 0.5)

    def noise(self, has_chorus: bool) -> np.ndarray:
        """Recorded backgrounds, babble or a chorus, with rumble, hum, hiss or clicks."""
        random, size = self.random, (self.playback.n_samples, self.playback.rate)
        if not has_chorus and random.random() < 0.18:
            kinds = random.choice(4, random.integers(1, 3), replace=False, p=[0.4, 0.4, 0.15, 0.05])
            layers = [at_unit_power(list(GENERATED_NOISES)[kind](random, *size)) for kind in kinds]
            return at_unit_power(np.sum([layer * self._gain(0, 5) for layer in layers], axis=0))
        total = self.babble() if random.random() < 0.1 else self.background()
        if has_chorus:
            total = at_unit_power(total * self._gain(-6, 8) + self.chorus())
        for draw, probability in GENERATED_NOISES.items():
            if random.random() < probability:
                mean_db = 0 if draw is noises.rumble else -9
                total += at_unit_power(draw(random, *size)) * self._gain(mean_db, 6)
        return total

    def background(self) -> np.ndarray:
        """One or two places or machines. Half of them lose their rumble, to mask more."""
        playback, random = self.playback, self.random
        cutoff_hz = log_uniform(random, 60, 300) if random.random() < 0.5 else 2
        total = np.zeros(playback.n_samples // 2 + 1, "complex64")
        for clip in self.roles["backgrounds"].draw(1 + (random.random() < 0.35), random):
            spectrum = playback.spectrum(
                clip, random_speed(random, 12, playback.rate), pauses=False
            )
            spectrum *= playback.equaliser(5) * playback.high_pass(cutoff_hz)
            total += at_unit_power(spectrum) * self._gain(0, 3)
        if random.random() < 0.4:  # Most of its power lies where that of speech does.
            total *= (1 + np.square(playback.hz / log_uniform(random, 300, 2000))) ** -0.5
        samples = self._in_room(total, 0.15)
        if random.random() < 0.4:
            turns = playback.n_samples / playback.rate * log_uniform(random, 0.2, 3)
            samples *= np.exp(random.uniform(0, 0.8) * noises.wander(random, len(samples), turns))
        return at_unit_power(samples)

    def babble(self) -> np.ndarray:
        """Many distant talkers."""
        playback, random = self.playback, self.random
        total = np.zeros(playback.n_samples, "float32")
        for clip in self.roles["speech"].draw(int(random.integers(3, 6)), random):
            talker = playback.samples(playback.spectrum(clip, random_speed(random, 3)))
            for delay in random.integers(len(total), size=random.integers(2, 5)):
                total += np.roll(talker, delay) * self._gain(0, 2)
        spectrum = rfft(total) * playback.equaliser(3) * playback.room(0, 12)
        return at_unit_power(playback.samples(spectrum))

    def _snr_db(self, scene: str) -> float:
        """Infinite for a clean example."""
        clean = {"music": 0.65, "none": 0}.get(scene, 0.05)
        usual_db = self.random.normal(8 if scene == "music" else 2, 5)
        choices = [np.inf, self.random.uniform(10, 30), usual_db]
        return float(self.random.choice(choices, p=[clean, 0.11, 0.89 - clean]))

    def _gain(self, mean_db: float, std_db: float) -> np.float32:
        return np.float32(10 ** (self.random.normal(mean_db, std_db) / 20))

    def _in_room(self, spectrum: np.ndarray, probability: float) -> np.ndarray:
        if self.random.random() < probability:
            spectrum = spectrum * self.playback.room()
        return at_unit_power(self.playback.samples(spectrum))

    def _with_pause(self, samples: np.ndarray, probability: float) -> np.ndarray:
        """Silence the start or the end of some examples, at the same level elsewhere."""
        if self.random.random() < probability:
            places = np.linspace(0, 1, len(samples), dtype="float32")
            fade = (80 * (places - self.random.uniform(0.1, 0.8))).clip(0, 1)
            samples *= fade[:: self.random.choice([1, -1])]
        return samples
