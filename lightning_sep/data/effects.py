"""Effects that turn a clip into a sound that no clip holds.

The extractor otherwise learns its training clips by heart, and relies too little on its prompts.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from lightning_sep.data import noises
from lightning_sep.data.playback import Playback
from lightning_sep.data.synthetic import log_uniform

N_EFFECTS = 4


@dataclass
class Effects:
    """Those of one sound. They are the same in its mixture and in its prompts.

    Attributes:
        share: The probability of each effect.
    """

    seed: int
    share: float

    def on_spectrum(self, spectrum: np.ndarray, playback: Playback) -> np.ndarray:
        """Play a DFT backwards, shift its frequencies, and pass it through resonances."""
        reverses, shifts, resonates, _ = self._draws()
        if reverses:
            spectrum = spectrum.conj()
        if shifts:
            bins = round(log_uniform(shifts, 20, playback.rate / 10) / playback.hz[1])
            spectrum = np.pad(spectrum[:-bins], (bins, 0))
        return spectrum * _resonances(playback.hz, resonates) if resonates else spectrum

    def on_samples(self, samples: np.ndarray, playback: Playback) -> np.ndarray:
        """Modulate their amplitude, steadily or at random."""
        if not (settings := self._draws()[-1]):
            return samples
        turns = log_uniform(settings, 1.5, 25) * len(samples) / playback.rate
        if settings.random() < 0.5:
            curve = noises.wander(playback.random, len(samples), turns)
        else:
            phases = np.linspace(0, turns, len(samples), dtype="float32") + playback.random.random()
            curve = np.cos(2 * np.pi * (phases % 1) ** settings.uniform(0.3, 1))
        return (samples * np.exp(settings.uniform(0.5, 2) * curve)).astype("float32")

    def _draws(self) -> list[Generator | None]:
        """For each effect that it has, the source of its settings."""
        draws = [np.random.default_rng([self.seed, 2, index]) for index in range(N_EFFECTS)]
        return [random if random.random() < self.share else None for random in draws]


def _resonances(hz: np.ndarray, random: Generator) -> np.ndarray:
    """The response of some second-order band-pass filters, beside a direct path."""
    response = np.ones(len(hz), "complex64")
    for _ in range(random.integers(1, 7)):
        ratio = (hz + 1) / np.float32(log_uniform(random, 150, 6000))
        quality, gain = log_uniform(random, 3, 40), log_uniform(random, 2, 12)
        response += gain / (1 + 1j * quality * (ratio - 1 / ratio))
    return response
