"""Make the example files that the docs name. All are synthetic, so none needs a download."""

import argparse
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import torch
from example_sounds import dog, rain, violin
from torch import Tensor

from lightning_sep import InputError
from lightning_sep.audio.convert import level_gain, resample
from lightning_sep.audio.read import from_samples
from lightning_sep.audio.write import write_stems
from lightning_sep.data import Oscillators, synthetic
from lightning_sep.data.synthetic import RATE
from lightning_sep.storage.files import check_writable, write_text

DUET = {"violin": violin, "dog": dog}
LABELS = "0.1\t1.0\tdog\n\\\t300\t3500\n"
"""An Audacity label track, with a box around the first barks of `song.mp3`."""
Example = tuple[str, Tensor]
"""A file's path, and its `(time,)` samples."""


def sound(make: Callable[[np.random.Generator], np.ndarray], seed: int) -> Tensor:
    """Six seconds, with an RMS of 0.04."""
    samples = torch.from_numpy(make(np.random.default_rng(seed))).float()
    return 0.4 * samples * level_gain(samples)


def recordings() -> Iterator[Example]:
    """The single files, and their references."""
    duet = {name: sound(make, 0) for name, make in DUET.items()}
    for mixture in ("dog_and_violin.mp3", "song.mp3", "mixtures/a.wav"):
        yield mixture, duet["violin"] + duet["dog"]
    yield from ((f"references/song/{name}.wav", samples) for name, samples in duet.items())
    yield "interview.wav", sound(synthetic.voice, 1) + 0.6 * sound(synthetic.machine, 1)
    yield "rain.wav", sound(rain, 0)
    yield "solo.wav", sound(synthetic.voice, 2)
    days = {"monday.wav": synthetic.voice, "tuesday.wav": dog, "friday.mp3": rain}
    for index, (name, own) in enumerate(days.items()):
        yield name, sound(own, 3) + sound(violin, 3).roll(index * RATE // 4)
    waves = Oscillators(test_mixtures=1, test_seconds=0.5).tracks("test")[0].load()
    yield "oscillators.wav", resample(waves.mixture[0], waves.rate, RATE)


def datasets(solos: int, mixtures: int) -> Iterator[Example]:
    """Clips for `learn`, and `duets`: stem folders that are never mixed for training."""
    for index in range(solos):
        for name, make in DUET.items():
            samples = sound(make, 100 + index)
            yield f"clips/{name}/{index:02d}.wav", samples
            yield f"duets/train/{name}{index:02d}/{name}.wav", samples
    for index in range(max(1, solos // 4)):
        yield f"clips/vocals/{index:02d}.wav", sound(synthetic.voice, 100 + index)
    for index in range(mixtures):
        for name, make in DUET.items():
            yield f"duets/test/duet{index}/{name}.wav", sound(make, 10 + index)


def make_examples(folder: Path, solos: int = 20, mixtures: int = 4) -> tuple[int, int]:
    """Return how many files were written, and how many already existed and were kept."""
    check_writable(folder)
    examples = [*recordings(), *datasets(solos, mixtures)]
    missing = [
        (folder / name, samples) for name, samples in examples if not (folder / name).exists()
    ]
    for path, samples in missing:
        write_stems([path], [samples[None, None]], from_samples(samples, RATE))
    if lacks_labels := not (folder / "song.txt").exists():
        write_text(folder / "song.txt", LABELS)
    written = len(missing) + lacks_labels
    return written, len(examples) + 1 - written


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=Path("examples"))
    folder = parser.parse_args().folder
    try:
        written, kept = make_examples(folder)
    except InputError as error:
        sys.exit(f"error: {error}")
    existing = f", and kept {kept} that already existed" if kept else ""
    print(f"Wrote {written} files in {folder}{existing}")
