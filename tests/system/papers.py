"""Each paper's recipe on audio that is made for it, so that it can be timed with no dataset."""

from pathlib import Path

import numpy as np
import soundfile

PAPERS = ("instglow", "ssgan", "ddsp", "flowavenet", "dap")
STEMS = {"bass": 55.0, "drums": 110.0, "other": 220.0, "vocals": 330.0}
"""The sources of DSD100 and MUSDB18, each with its lowest note in Hz."""
RATE = 44_100
NOTE_SECONDS = 0.25


def write_tracks(folder: Path, count: int, seconds: float) -> None:
    """Write one split of stem folders. A stem is a random melody of decaying notes, over noise."""
    time = np.arange(round(seconds * RATE)) / RATE
    note = (time / NOTE_SECONDS).astype(int)
    envelope = np.exp(-2 * (time / NOTE_SECONDS - note))
    for index in range(count):
        random, track = np.random.default_rng(index), folder / f"track{index}"
        track.mkdir(parents=True)
        for source, lowest_hz in STEMS.items():
            f0_hz = lowest_hz * 2 ** (random.integers(12, size=note[-1] + 1)[note] / 12)
            phase = (2 * np.pi * (np.cumsum(f0_hz) / RATE % 1)).astype("float32")
            tone = sum(np.sin(harmonic * phase) / harmonic for harmonic in range(1, 5))
            hiss = random.standard_normal(len(time)) * (1.0 if source == "drums" else 0.02)
            soundfile.write(track / f"{source}.wav", 0.1 * envelope * (tone + hiss), RATE)
