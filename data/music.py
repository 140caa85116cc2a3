"""Random phrases and accompaniments, from recorded notes and from a General MIDI SoundFont."""

import struct
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import soundfile
from numpy.random import Generator

from lightning_sep.data.synthetic import RATE, SAMPLES, SECONDS, log_uniform

Message = tuple[float, bytes]
"""A MIDI message, and its time in seconds."""
DRUM_CHANNEL = 9
MAJOR_SCALE = (0, 2, 4, 5, 7, 9, 11)
SLOT_SECONDS = SECONDS + 2
"""Each piece has this long in the one file that is rendered, so that its echo can die away."""


def phrase(random: Generator, notes: Sequence[np.ndarray]) -> np.ndarray:
    """One instrument's recorded notes, one after another."""
    track, beat, at = np.zeros(2 * SAMPLES), log_uniform(random, 0.15, 0.9), 0
    chosen = random.choice(len(notes), 8)
    while at < SAMPLES:
        samples = int(RATE * beat * random.choice([1, 1, 2]))
        note = notes[random.choice(chosen)][: samples + RATE // 10]
        release = np.minimum(1, np.arange(len(note))[::-1] / (RATE // 10))
        track[at : at + len(note)] += note * release / (note.std() + 1e-9) * random.uniform(0.5, 1)
        at += samples
    return track[:SAMPLES]


def solo(random: Generator) -> Iterator[Message]:
    """A tune on any of the 128 programs, which include voices and sound effects."""
    yield 0, bytes([0xC0, random.integers(128)])
    at, beat, pitch = 0.0, log_uniform(random, 0.15, 1.0), int(random.integers(45, 85))
    while at < SECONDS:
        pitch = int(np.clip(pitch + random.integers(-4, 5), 30, 96))
        seconds = beat * random.choice([1, 1, 2])
        yield from _note(random, 0, pitch, at, seconds * random.uniform(0.7, 1))
        at += seconds


def band(random: Generator) -> Iterator[Message]:
    """Chords, a bass line, an arpeggio and drums, of which any but the chords may be missing."""
    programs = (
        random.choice([0, 1, 4, 5, 16, 24, 25, 26, 27, 29, 48, 49, 50, 88, 89]),
        random.integers(32, 40),
        random.choice([0, 4, 8, 11, 24, 25, 27, 46]),
    )
    for channel, program in enumerate(programs):
        yield 0, bytes([0xC0 + channel, program])
    yield 0, bytes([0xC0 + DRUM_CHANNEL, random.choice([0, 8, 16, 24, 25, 32, 40])])
    eighth, key = 30 / random.uniform(60, 140), int(random.integers(48, 60))
    has_bass, has_arpeggio, has_drums = random.random(3) < (0.8, 0.6, 0.7)
    strum, hat = int(random.choice([1, 2, 4, 8])), int(random.choice([42, 42, 51, 70]))
    for step in range(int(SECONDS / eighth)):
        at = step * eighth
        if step % 8 == 0:
            degrees = int(random.integers(6)) + np.array([0, 2, 4, 7])
            chord = [key + 12 * (degree // 7) + MAJOR_SCALE[degree % 7] for degree in degrees]
        for pitch in chord if step % strum == 0 else ():
            yield from _note(random, 0, pitch, at, strum * eighth)
        if has_bass and (step % 4 == 0 or random.random() < 0.25):
            yield from _note(random, 1, chord[0] - 24 + 12 * (chord[0] < 53), at, 2 * eighth)
        if has_arpeggio and random.random() < 0.8:
            yield from _note(random, 2, random.choice(chord) + 12, at, 2 * eighth)
        for drum in [hat, *{0: [36], 2: [38]}.get(step % 4, [])] if has_drums else ():
            yield from _note(random, DRUM_CHANNEL, drum, at, eighth)


def render(pieces: Sequence[Iterator[Message]], soundfont: Path) -> list[np.ndarray]:
    """Play each piece with the fluidsynth program, in mono."""
    messages = [
        (index * SLOT_SECONDS + min(at, SECONDS), message)
        for index, piece in enumerate(pieces)
        for at, message in piece
    ]
    with tempfile.TemporaryDirectory() as folder:
        score, sound = Path(folder, "pieces.mid"), Path(folder, "pieces.wav")
        score.write_bytes(_midi_file(sorted(messages, key=lambda message: message[0])))
        options = ["-niq", "-C0", "-r", str(RATE), "-O", "float", "-F", str(sound)]
        subprocess.run(["fluidsynth", *options, str(soundfont), str(score)], check=True)
        starts = (index * SLOT_SECONDS * RATE for index in range(len(pieces)))
        return [soundfile.read(sound, SAMPLES, start)[0].mean(axis=1) for start in starts]


def _note(random: Generator, channel: int, pitch: int, at: float, seconds: float) -> list[Message]:
    on = bytes([0x90 + channel, pitch, random.integers(60, 110)])
    return [(at, on), (at + 0.98 * seconds, bytes([0x80 + channel, pitch, 0]))]


def _midi_file(messages: Sequence[Message]) -> bytes:
    """A Standard MIDI File of one track. At the default tempo, its tick is a millisecond."""
    track, before = bytearray(), 0
    for at, message in [*messages, (messages[-1][0] + 2, b"\xff\x2f\x00")]:
        ticks, before = round(1000 * at) - before, round(1000 * at)
        track += bytes([0x80 | ticks >> 7, ticks & 0x7F]) + message
    return struct.pack(">4sIHHH4sI", b"MThd", 6, 0, 1, 500, b"MTrk", len(track)) + track
