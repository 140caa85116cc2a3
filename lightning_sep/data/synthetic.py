"""Random synthetic sounds. They widen the shipped weights' clips, and stand in for a rest.

Each function draws one sound of `SECONDS` at `RATE`.
"""

import numpy as np
from numpy.random import Generator
from scipy.signal import fftconvolve

RATE = 32_000
SECONDS = 6
SAMPLES = RATE * SECONDS
TIME = np.arange(SAMPLES) / RATE


def log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def drift(random: Generator, rate_hz: float, samples: int = SAMPLES) -> np.ndarray:
    """A random curve of about unit deviation, which turns `rate_hz` times a second."""
    points = random.standard_normal(int(samples / RATE * rate_hz) + 3)
    return np.interp(np.arange(samples) / RATE * rate_hz, np.arange(len(points)), points)


def spectral_envelope(random: Generator, hz: np.ndarray, centre_hz: float) -> np.ndarray:
    """Gains that fall away from a centre, with some resonances."""
    octaves = np.log2(np.maximum(hz, 10) / centre_hz)
    decibels = -np.abs(octaves) * np.where(octaves < 0, *random.uniform([0, 2], [20, 14]))
    for _ in range(random.integers(1, 7)):
        place, width = random.normal(0.5, 1.5), log_uniform(random, 0.03, 0.7)
        decibels += random.uniform(-8, 16) * np.exp(-(((octaves - place) / width) ** 2))
    return 10 ** (decibels / 20)


def filtered(random: Generator, samples: np.ndarray, centre_hz: float) -> np.ndarray:
    gains = spectral_envelope(random, np.fft.rfftfreq(len(samples), 1 / RATE), centre_hz)
    result = np.fft.irfft(np.fft.rfft(samples) * gains, len(samples))
    return result / (result.std() + 1e-12)


def noise(random: Generator, centre_hz: float, samples: int = SAMPLES) -> np.ndarray:
    return filtered(random, random.standard_normal(samples), centre_hz)


def harmonics(f0_hz: np.ndarray, count: int, rolloff: float = 1.0) -> np.ndarray:
    """A tone that follows `f0_hz`, with no partial above the Nyquist frequency."""
    phase = (np.cumsum(f0_hz) / RATE % 1 * 2 * np.pi).astype("float32")
    count = max(1, min(count, int(RATE / 2 / f0_hz.max())))
    return np.sum([np.sin(k * phase) / k**rolloff for k in range(1, count + 1)], axis=0)


def repeated(random: Generator, events: list[np.ndarray], period: float) -> np.ndarray:
    """The events in random order, about `period` seconds apart, in bouts."""
    track, jitter = np.zeros(2 * SAMPLES), random.choice([0.01, 0.2, 0.6])
    at, pause = random.uniform(0, min(period, 1)), random.choice([0, 0.1, 0.3])
    while at < SECONDS:
        event, start = events[random.integers(len(events))][:SAMPLES], int(at * RATE)
        track[start : start + len(event)] += event * np.exp(random.normal(0, 0.3))
        at += period * np.exp(random.normal(0, jitter))
        at += random.uniform(0.2, 1.2) * (random.random() < pause)
    return track[:SAMPLES]


def call(random: Generator, lowest_hz: float = 120) -> np.ndarray:
    """Like a bird, a frog, a bat or a mammal: syllables that glide, trill and rasp."""
    f0_hz, seconds = log_uniform(random, lowest_hz, 9000), log_uniform(random, 0.02, 1.0)
    if f0_hz > 5000 and random.random() < 0.5:
        seconds = log_uniform(random, 0.003, 0.02)
    count, rolloff = int(log_uniform(random, 1, 2 + 12_000 / f0_hz)), random.uniform(0, 2)
    glide, trill_hz = log_uniform(random, 0.02, 0.6), log_uniform(random, 8, 120)
    trill, pulsing, breath = (random.random(3) < 0.35) * random.random(3)
    roughness, events = log_uniform(random, 0.001, 0.05), []
    for _ in range(random.integers(1, 7)):
        samples = int(RATE * seconds * random.uniform(0.6, 1.4))
        place = np.linspace(0, 1, samples)
        wave = np.sin(2 * np.pi * trill_hz * TIME[:samples])
        octaves = glide * drift(random, random.uniform(1, 3) / seconds, samples)
        octaves += 0.12 * trill * wave + roughness * drift(random, 300, samples)
        tone = harmonics(np.minimum(f0_hz * 2**octaves, 15_000), count, rolloff)
        tone *= 1 + breath * drift(random, f0_hz / 2, samples)
        envelope = np.abs(np.sin(np.pi * place ** random.uniform(0.3, 1.2))) ** 0.7
        events.append(tone * envelope * np.exp(3 * pulsing * wave))
    period = max(0.04, seconds * log_uniform(random, 1.1, 5))
    return filtered(random, repeated(random, events, period), f0_hz * log_uniform(random, 1, 3))


def voice(random: Generator) -> np.ndarray:
    """Like singing: notes with portamento, vibrato and jitter, through changing vowels."""
    starts = np.cumsum(np.exp(random.normal(random.uniform(-1.2, -0.3), 0.5, 80))) - 0.3
    note = np.searchsorted(starts, TIME)

    def glide(values: np.ndarray, seconds: float) -> np.ndarray:
        window = np.hanning(int(seconds * RATE))
        padded = np.pad(values[note], len(window), mode="edge")
        return fftconvolve(padded, window / window.sum(), "same")[len(window) : -len(window)]

    semitones = glide(np.cumsum(random.integers(-3, 4, 81)).clip(-8, 8), random.uniform(0.08, 0.3))
    vibrato = np.sin(2 * np.pi * random.uniform(4.5, 7) * TIME) * drift(random, 1)
    semitones += random.uniform(0, 0.5) * vibrato + 0.25 * drift(random, 6)
    f0_hz = log_uniform(random, 110, 450) * 2 ** ((semitones + 0.06 * drift(random, 60)) / 12)
    pulses, sung = harmonics(f0_hz, 40, random.uniform(0.7, 1.6)), np.zeros(SAMPLES)
    spectrum = np.fft.rfft(pulses + log_uniform(random, 0.01, 0.1) * noise(random, 3000))
    hz, vowels = np.fft.rfftfreq(SAMPLES, 1 / RATE), random.integers(5, size=81)
    for vowel in range(5):
        formants = random.uniform([300, 800, 2300, 3300], [900, 2300, 3100, 4200])[:, None]
        gains = 1 / np.abs(1 - (hz / formants) ** 2 + 1j * hz * 120 / formants**2)
        gains = gains[0] * gains[1] + gains[2:].sum(axis=0) * 0.1
        shaped = np.fft.irfft(spectrum * gains)
        sung += glide(vowels == vowel, 0.1) * shaped / shaped.std()
    onset = TIME - np.r_[-1, starts][note]
    consonant = (onset < 0.07) * (random.random(81) < 0.4)[note]
    levels = glide(random.uniform(0.4, 1, 81) * (random.random(81) > 0.15), 0.12)
    open_mouth = np.convolve(1 - consonant, np.ones(400) / 400, "same")
    return levels * (sung * open_mouth + 0.15 * (1 - open_mouth) * noise(random, 5000))


def impacts(random: Generator) -> np.ndarray:
    """Like knocks, steps, drips or a bell: bursts of noise that excite some damped modes."""
    centre_hz, decay = log_uniform(random, 100, 7000), log_uniform(random, 0.003, 0.7)
    time = TIME[: int(RATE * min(2.0, 6 * decay + 0.05))]
    modes_hz = centre_hz * 2 ** random.normal(0, 0.9, (random.integers(1, 14), 1))
    modes_hz, ringing, events = np.minimum(modes_hz, 15_000), random.random() ** 2, []
    burst = filtered(random, random.standard_normal(6 * len(time)), centre_hz).reshape(6, -1)
    for noise in burst:
        damping = np.exp(-time / (decay * random.uniform(0.3, 1.5, modes_hz.shape)))
        modes = random.standard_normal(modes_hz.shape) * np.sin(2 * np.pi * modes_hz * time)
        hit = noise * np.exp(-time / min(decay, 0.08))
        events.append(ringing * (modes * damping).sum(axis=0) + (1 - ringing) * hit)
    return repeated(random, events, max(decay, log_uniform(random, 0.04, 1.2)))


def strokes(random: Generator) -> np.ndarray:
    """Like sawing, brushing or breathing: two kinds of noise in turn."""
    centre_hz, rate_hz = log_uniform(random, 300, 8000), log_uniform(random, 0.4, 7)
    wave = np.sin(2 * np.pi * np.cumsum(rate_hz * np.exp(0.15 * drift(random, 1))) / RATE)
    grain = np.exp(random.uniform(0, 1) * drift(random, log_uniform(random, 20, 400)))
    forth, back = (noise(random, centre_hz) * np.maximum(0, sign * wave) for sign in (1, -1))
    return (forth + random.random() * back) * grain


def machine(random: Generator) -> np.ndarray:
    """Like an engine, a fan or mains hum: steady partials, and noise that may throb."""
    wander = log_uniform(random, 1e-4, 0.03) * drift(random, log_uniform(random, 0.3, 5))
    f0_hz, centre_hz = log_uniform(random, 12, 300) * 2**wander, log_uniform(random, 60, 2500)
    hum = filtered(random, harmonics(f0_hz, 50, random.uniform(0, 1)), centre_hz)
    throb = np.sin(2 * np.pi * np.cumsum(f0_hz / random.integers(1, 9)) / RATE)
    hiss = noise(random, centre_hz * log_uniform(random, 0.5, 4)) * np.exp(random.random() * throb)
    return hum + log_uniform(random, 0.05, 3) * hiss


def ambience(random: Generator) -> np.ndarray:
    """Like wind, water or hiss: layers of noise that swell slowly, and may crackle."""
    total = np.zeros(SAMPLES)
    for _ in range(random.integers(1, 4)):
        samples = random.standard_normal(SAMPLES)
        if random.random() < 0.3:
            drops = random.random(SAMPLES) < log_uniform(random, 30, 2000) / RATE
            samples *= 0.02 + drops * random.exponential(size=SAMPLES)
        swell = log_uniform(random, 0.02, 0.6) * drift(random, log_uniform(random, 0.3, 4))
        layer = filtered(random, samples, log_uniform(random, 30, 7000))
        total += log_uniform(random, 0.2, 1) * layer * np.exp(swell)
    return total


def chorus(random: Generator) -> np.ndarray:
    """Like a wood at dawn or a meadow at night: distant callers that never all pause."""
    total, decay = np.zeros(SAMPLES), log_uniform(random, 0.03, 0.3)
    for _ in range(random.integers(1, 4)):
        calls = insect(random) if random.random() < 0.4 else call(random, lowest_hz=1200)
        for _ in range(random.integers(1, 5)):
            places = np.arange(SAMPLES) * random.uniform(0.9, 1.1) + random.integers(SAMPLES)
            total += log_uniform(random, 0.3, 1) * calls[places.astype(int) % SAMPLES]
    tail = random.standard_normal(RATE) * np.exp(-TIME[:RATE] / decay)
    reverberation = fftconvolve(total, tail / np.linalg.norm(tail))[:SAMPLES]
    total += log_uniform(random, 0.2, 2) * reverberation
    return total / total.std() + log_uniform(random, 0.05, 1) * noise(random, 300)


def insect(random: Generator) -> np.ndarray:
    """Like a cricket: a narrow band in quick pulses, which come in regular chirps or never stop."""
    centre_hz, width_octaves = log_uniform(random, 2000, 12_000), log_uniform(random, 0.003, 0.1)
    hz = centre_hz * 2 ** (width_octaves * drift(random, 500))
    pulses = np.sin(np.pi * log_uniform(random, 15, 120) * TIME) ** 2
    chirps = np.sin(2 * np.pi * log_uniform(random, 1, 6) * TIME) + random.uniform(0, 1.5)
    samples = harmonics(hz, 2, 3) * pulses * np.clip(4 * chirps, 0, 1)
    return samples / samples.std()


def howl(random: Generator) -> np.ndarray:
    """Like a wolf, a gibbon or a siren: a tone that glides for seconds, and seldom stops."""
    turns_hz, f0_hz = log_uniform(random, 0.4, 5), log_uniform(random, 250, 2500)
    sweep = np.sin(2 * np.pi * turns_hz / 2 * TIME) if random.random() < 0.3 else None
    octaves = log_uniform(random, 0.04, 0.4) * (drift(random, turns_hz) if sweep is None else sweep)
    octaves += log_uniform(random, 0.001, 0.02) * drift(random, log_uniform(random, 8, 60))
    tone = harmonics(f0_hz * 2**octaves, int(random.integers(1, 9)), random.uniform(0.5, 3))
    envelope = (drift(random, turns_hz) + random.uniform(0.5, 3)).clip(0, 2)
    return filtered(random, tone * envelope, f0_hz * log_uniform(random, 1, 2))


def rattle(random: Generator) -> np.ndarray:
    """Like a squirrel, a toad or a grasshopper: quick pulses of noise, for seconds on end."""
    pulse_hz = log_uniform(random, 7, 45) * np.exp(random.uniform(0, 0.08) * drift(random, 1))
    since_onset = np.cumsum(pulse_hz) / RATE % 1
    pulses = np.exp(-since_onset / log_uniform(random, 0.06, 0.3)) * np.minimum(20 * since_onset, 1)
    centre_hz = log_uniform(random, 1000, 10_000)
    hz = np.fft.rfftfreq(SAMPLES, 1 / RATE)
    spectrum = np.fft.rfft(noise(random, centre_hz) * pulses) / (
        1 + (centre_hz / 2 / (hz + 1)) ** 4
    )
    return np.fft.irfft(spectrum) * np.exp(random.uniform(0, 0.4) * drift(random, 1))


def ensemble(random: Generator) -> np.ndarray:
    """Like a band: a bass and some chords in one key, on a beat that drums may mark."""
    beat, tonic = log_uniform(random, 0.2, 0.6), random.integers(12)
    scale = [note for note in range(28, 92) if (note - tonic) % 12 in (0, 2, 4, 5, 7, 9, 11)]
    total = np.zeros(2 * SAMPLES)
    for centre in [4, *random.integers(12, 28, random.integers(1, 4))]:
        part, seconds = np.zeros(2 * SAMPLES), beat * random.choice([1, 2, 4])
        time = TIME[: int(RATE * seconds * random.uniform(0.8, 1.6))]
        envelope = np.exp(-time / log_uniform(random, 0.15, 4)) * np.minimum(50 * time[::-1], 1)
        envelope *= np.minimum(time / log_uniform(random, 0.002, 0.1), 1)
        count, rolloff = int(random.integers(3, 14)), random.uniform(0.5, 2)
        for start in (RATE * np.arange(0, SECONDS, seconds)).astype(int):
            root = centre + random.integers(-3, 4)
            for degree in range(root, root + 1 + (centre > 4) * random.choice([0, 4]), 2):
                f0_hz = np.full(len(time), 440 * 2 ** ((scale[degree] - 69) / 12))
                part[start : start + len(time)] += envelope * harmonics(f0_hz, count, rolloff)
        total += log_uniform(random, 0.4, 1) * part / part.std()
    for centre_hz, every in ((70, 2), (1500, 4), (7000, 1))[: random.integers(4)]:
        hit = noise(random, centre_hz, RATE // 2) * np.exp(-TIME[: RATE // 2] / 0.06)
        for start in (RATE * np.arange(0, SECONDS, beat * every)).astype(int):
            total[start : start + len(hit)] += random.uniform(1, 3) * hit
    return total[:SAMPLES]
