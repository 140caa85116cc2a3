"""Plays a clip at a random speed, through a random filter and room, with one FFT each way."""

import io
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import soundfile
from numpy.random import Generator
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from lightning_sep.data.augment import loop
from lightning_sep.data.cache import Clip
from lightning_sep.data.remixer import CLIP_RATE
from lightning_sep.data.synthetic import log_uniform

OCTAVES_HZ = 15.625 * 2.0 ** np.arange(13)
SPEECH_TOP_HZ = 7500
"""Speech corpora are sampled at 16 kHz, and hold nothing above this."""


@dataclass
class Playback:
    """The random choices of one example, of `n_samples` at `rate`."""

    n_samples: int
    rate: int
    random: Generator

    @classmethod
    def of_at_least(cls, n_samples: int, rate: int, random: Generator) -> "Playback":
        """One of the next length at which the FFT is fast."""
        return cls(next_fast_len(n_samples, real=True), rate, random)

    def spectrum(self, clip: Clip, speed: float, pauses: bool = True) -> np.ndarray:
        """The DFT of an audible stretch of a clip, played `speed` times as fast, at unit power.

        Args:
            pauses: A short clip is repeated with pauses. Otherwise it never stops.
        """
        needed = next_fast_len(round(self.n_samples * speed * CLIP_RATE / self.rate), real=True)
        if clip.n_samples > needed:
            starts = self.random.integers(clip.n_samples - needed, size=4)
            stretches = (clip.cut(int(start))[1].cut(needed)[0].read().numpy() for start in starts)
            samples = next((s for s in stretches if s[::16].std() > 0.02), None)
        else:
            samples = None
        if samples is None:
            whole = clip.read().numpy()
            repeated = loop(whole, needed, CLIP_RATE, self.random) if pauses else whole
            samples = np.resize(repeated, needed)
        played = rfft(samples)[: self.n_samples // 2 + 1]
        played[0] = 0
        return at_unit_power(np.pad(played, (0, len(self.hz) - len(played))))

    def equaliser(self, std_db: float) -> np.ndarray:
        """The gains of a graphic equaliser whose neighbouring sliders are alike."""
        steps = self.random.normal(0, std_db, len(OCTAVES_HZ))
        decibels = 0.7 * steps + 0.5 * np.cumsum(self.random.permutation(steps))
        centres_hz = OCTAVES_HZ * 2 ** self.random.uniform(-0.5, 0.5)
        gains = np.interp(self.hz[::8], centres_hz, 10 ** (decibels / 20)).astype("float32")
        return gains.repeat(8)[: len(self.hz)]

    def high_pass(self, cutoff_hz: float) -> np.ndarray:
        """The gains of a fourth-order Butterworth filter."""
        powers = np.square(np.square(self.hz / np.float32(cutoff_hz)))
        return powers / np.sqrt(1 + np.square(powers))

    def room(self, lowest_db: float = -15, highest_db: float = 3) -> np.ndarray:
        """The response of a room whose reverberation has a level in this range."""
        rt60_seconds = log_uniform(self.random, 0.15, 1.2)
        taps = np.arange(min(self.n_samples, round(self.rate * rt60_seconds / 2)), dtype="float32")
        tail = self.random.standard_normal(len(taps), "float32")
        tail *= np.exp(taps * np.float32(-np.log(1000) / self.rate / rt60_seconds))
        tail *= 10 ** (self.random.uniform(lowest_db, highest_db) / 20) / np.linalg.norm(tail)
        return 1 + rfft(tail, self.n_samples)

    def with_top_octave(self, speech: np.ndarray, speed: float) -> np.ndarray:
        """Fill the band that a speech corpus lacks with quieter copies of the octave below it."""
        top = round(SPEECH_TOP_HZ * speed * self.n_samples / self.rate)
        if top < len(speech):
            copies = np.resize(speech[top // 2 : top], len(speech) - top)
            decibels = self.random.uniform(0, 9) + np.arange(len(copies)) * (9 / len(speech[:top]))
            speech[top:] = copies * 10 ** (-self.random.uniform(0.5, 2) * decibels / 20)
        return speech

    def low_pass(self, cutoff_hz: float) -> np.ndarray:
        """The gains of a filter as steep as a resampler's."""
        return (np.float32(cutoff_hz) - self.hz).clip(0, 100) / 100

    def samples(self, spectrum: np.ndarray) -> np.ndarray:
        """Undo the DFT."""
        return irfft(spectrum.astype("complex64"), self.n_samples)

    def through_codec(self, samples: np.ndarray) -> np.ndarray:
        """Samples after Ogg Vorbis at a low bit rate, in time with the original."""
        file, peak = io.BytesIO(), 2 * np.abs(samples).max() + 1e-12
        compression = self.random.uniform(0.7, 1)
        soundfile.write(
            file, samples / peak, self.rate, format="OGG", compression_level=compression
        )
        file.seek(0)
        return peak * soundfile.read(file, dtype="float32")[0]

    @cached_property
    def hz(self) -> np.ndarray:
        """The frequency of each bin."""
        return rfftfreq(self.n_samples, 1 / self.rate).astype("float32")


def random_speed(random: Generator, semitones: float, rate: int | None = None) -> float:
    """A speed within so many semitones. At a high `rate`, most move a clip into the ultrasound."""
    speed = 2 ** (random.triangular(-semitones, 0, semitones) / 12)
    if rate and rate > 2 * CLIP_RATE and random.random() < 0.7:
        speed *= rate / CLIP_RATE
    return speed


def at_unit_power(values: np.ndarray) -> np.ndarray:
    """Samples or a spectrum, scaled to a mean square of one unless they are silent."""
    return values * np.float32(len(values) ** 0.5 / (np.linalg.norm(values) + 1e-20))
