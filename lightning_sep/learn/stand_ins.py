"""Synthetic clips that stand in for the rest, when only one sound has examples."""

from pathlib import Path

import numpy as np
import soundfile

from lightning_sep.data import synthetic
from lightning_sep.storage.files import atomic

VERSION = 2
KINDS = [
    synthetic.ensemble,
    synthetic.ambience,
    synthetic.machine,
    synthetic.impacts,
    synthetic.call,
] * 2
KINDS += [synthetic.call, synthetic.voice, synthetic.strokes, synthetic.chorus]
COUNT = 20 * len(KINDS)


def stand_in_files(rate: int, cache_folder: Path) -> list[Path]:
    """The clips' files, made now if they are missing. For a higher band, they are played faster."""
    rate = max(rate, synthetic.RATE)
    paths = [cache_folder / f"rest-{VERSION}-{rate}" / f"{n:03d}.wav" for n in range(COUNT)]
    for index, path in enumerate(paths):
        if not path.exists():
            samples = KINDS[index % len(KINDS)](np.random.default_rng([VERSION, index]))
            with atomic(path) as partial, partial.open("wb") as file:
                soundfile.write(file, 0.9 * samples / np.abs(samples).max(), rate, format="WAV")
    return paths
