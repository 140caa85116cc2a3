"""Synthetic stand-ins for a violin, a dog and rain, which anyone may use and share."""

import numpy as np
from numpy.random import Generator

from lightning_sep.data.synthetic import RATE, SAMPLES, TIME, drift, harmonics

VIOLIN_BODY_HZ = (290, 480, 1100, 2700)
DOG_FORMANTS_HZ = (550, 1250, 2400)
D_MAJOR = (62, 64, 66, 67, 69, 71, 73, 74, 76, 78, 79, 81)


def violin(random: Generator) -> np.ndarray:
    """A bowed tune: a sawtooth with vibrato, through the resonances of a body."""
    starts = np.cumsum(random.choice([0.35, 0.7, 1.05], 20)) - 0.2
    note = np.searchsorted(starts, TIME)
    since_onset = TIME - np.r_[0, starts][note]
    degrees = (random.integers(2, 9) + np.cumsum(random.choice([-2, -1, 1, 2], 21))).clip(0, 11)
    vibrato = 0.18 * np.sin(2 * np.pi * 5.8 * TIME) * np.minimum(1, 3 * since_onset)
    f0_hz = 440 * 2 ** ((np.array(D_MAJOR)[degrees][note] + vibrato - 69) / 12)
    bow = (1 - 0.7 * np.exp(-since_onset / 0.06)) * np.exp(0.15 * drift(random, 2))
    strings = harmonics(f0_hz, 16) + 0.01 * random.standard_normal(SAMPLES)
    return _resonated(bow * strings, VIOLIN_BODY_HZ, q=3)


def dog(random: Generator) -> np.ndarray:
    """Bouts of barks: a rough tone that rises and falls, through three formants."""
    track, at, f0_hz = np.zeros(2 * SAMPLES), random.uniform(0.1, 0.5), random.uniform(260, 420)
    while at < SAMPLES / RATE:
        n_samples = int(RATE * random.uniform(0.14, 0.22))
        place = np.linspace(0, 1, n_samples)
        contour = 0.6 * np.sin(np.pi * place**0.6) + 0.08 * drift(random, 400, n_samples)
        bark = harmonics(f0_hz * 2**contour, 14, 0.6) + 1.2 * random.standard_normal(n_samples)
        start = int(at * RATE)
        track[start : start + n_samples] += bark * np.sin(np.pi * place**0.45) ** 2
        at += random.choice([0.3, 0.36, 1.1])
    return _resonated(track[:SAMPLES], DOG_FORMANTS_HZ, q=4)


def rain(random: Generator) -> np.ndarray:
    """Hiss and drops."""
    drops = (random.random(SAMPLES) < 150 / RATE) * random.exponential(12, SAMPLES)
    patter = random.standard_normal(SAMPLES) * (1 + drops) * np.exp(0.1 * drift(random, 0.7))
    return _resonated(patter, (900, 3500), q=0.6)


def _resonated(samples: np.ndarray, centres_hz: tuple[int, ...], q: float) -> np.ndarray:
    ratios = (np.fft.rfftfreq(len(samples), 1 / RATE) + 1e-3) / np.array(centres_hz)[:, None]
    gains = 1 / np.abs(1 + 1j * q * (ratios - 1 / ratios))
    return np.fft.irfft(np.fft.rfft(samples) * gains.sum(axis=0), len(samples))
