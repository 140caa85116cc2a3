"""Random noises that recordings of places seldom hold alone: rumble, hum, hiss and clicks.

Each function draws `(time,)` samples at any rate and length, at no particular level.
"""

import numpy as np
from numpy.random import Generator
from scipy.fft import irfft, rfftfreq

from lightning_sep.data.synthetic import log_uniform

MAINS_HZ = (50, 60)
WAVETABLE = 2**14


def wander(random: Generator, n_samples: int, turns: float) -> np.ndarray:
    """A random curve of about unit deviation, which turns about `turns` times."""
    points = random.standard_normal(int(turns) + 3)
    places = np.linspace(0, turns, n_samples) + random.random()
    return np.interp(places, np.arange(len(points)), points).astype("float32")


def coloured(random: Generator, gains: np.ndarray, n_samples: int) -> np.ndarray:
    """Gaussian noise with these gains on its lowest DFT bins, and nothing above them."""
    spectrum = random.standard_normal(2 * len(gains), "float32").view("complex64")
    return irfft(spectrum * gains.astype("float32"), n_samples)


def rumble(random: Generator, n_samples: int, rate: int) -> np.ndarray:
    """Like a car, a room or wind on a microphone: low-pass noise, which may reach down to 0 Hz."""
    hz = rfftfreq(n_samples, 1 / rate)
    corner_hz, order = log_uniform(random, 4, 160), random.uniform(0.9, 3.5)
    gains = (1 + (hz / corner_hz) ** 2) ** (-order / 2)
    if random.random() < 0.5:  # The microphone's own high-pass filter.
        gains *= hz**2 / (hz**2 + log_uniform(random, 5, 60) ** 2)
    for _ in range(random.integers(4)):  # The modes of a room or a cabin.
        mode_hz, width = log_uniform(random, 15, 200), log_uniform(random, 0.01, 0.3)
        gains *= 1 + random.uniform(0, 5) / (1 + ((hz / mode_hz - 1) / width) ** 2)
    gusts = wander(random, n_samples, n_samples / rate * log_uniform(random, 0.3, 8))
    return coloured(random, gains, n_samples) * np.exp(log_uniform(random, 0.03, 0.9) * gusts)


def hum(random: Generator, n_samples: int, rate: int) -> np.ndarray:
    """The mains, from a lone tone to a buzz of many harmonics, at a frequency that drifts."""
    count = int(min(log_uniform(random, 1, 120), 0.45 * rate / max(MAINS_HZ)))
    numbers = np.arange(1, count + 1)
    decibels = -random.uniform(0, 24) * np.log10(numbers) + random.normal(0, 6, count)
    decibels[random.integers(2) :: 2] -= random.choice([0, 0, 12, 30])  # Odd or even ones.
    partials = 10 ** (decibels / 20) * np.exp(2j * np.pi * random.random(count))
    cycle = irfft(np.r_[0, partials], WAVETABLE).astype("float32")
    seconds = n_samples / rate
    drift = log_uniform(random, 1e-4, 0.01) * wander(random, n_samples, seconds / 2)
    hz = random.choice(MAINS_HZ) * (random.normal(1, 0.005) + drift.astype("float64"))
    phase = (np.cumsum(hz) * (WAVETABLE / rate)).astype(int) % WAVETABLE
    return cycle[phase] * (1 + log_uniform(random, 0.005, 0.2) * wander(random, n_samples, seconds))


def hiss(random: Generator, n_samples: int, rate: int) -> np.ndarray:
    """Like tape or a preamplifier: steady noise, from brown through pink and white to blue."""
    hz = rfftfreq(n_samples, 1 / rate) + log_uniform(random, 10, 1000)
    return coloured(random, hz ** random.uniform(-1, 0.5), n_samples)


def clicks(random: Generator, n_samples: int, rate: int) -> np.ndarray:
    """Like a record or a bad cable: impulses that die away within a millisecond."""
    samples = np.zeros(n_samples, "float32")
    count = 1 + random.poisson(log_uniform(random, 1, 60) * n_samples / rate)
    samples[random.integers(n_samples, size=count)] = random.standard_t(3, count)
    taps = np.arange(max(2, rate // 1000))
    response = random.standard_normal(len(taps)) * np.exp(-taps / log_uniform(random, 0.3, 6))
    return np.convolve(samples, response.astype("float32"), "same")
