"""A seeded recipe for mixtures of unlike sounds, of the kind that Universal-150 holds."""

import csv
from collections.abc import Mapping, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from lightning_sep.audio.convert import level_gain, resample, rms, to_mono
from lightning_sep.audio.find import audio_files, subfolders
from lightning_sep.audio.read import open_file
from lightning_sep.audio.write import write_audio
from lightning_sep.errors import InputError, require_positive
from lightning_sep.limits import check_audio_format, check_seed
from lightning_sep.storage.files import check_writable
from lightning_sep.storage.names import MIXTURE, checked_sources

SPREAD_DB = 2.0


def make_pairs(
    classes: Path,
    root: Path,
    *,
    pairs: int = 150,
    sounds: int = 30,
    seconds: float = 12.0,
    rate: int = 11_000,
    seed: int = 0,
) -> list[Path]:
    """Write `root/test/<pair>/{mixture,<class>,<class>}.wav`, and return the pairs' folders.

    Sounds are drawn from the classes in turn, looped or cropped to one length, and brought to
    within 4 dB of one another. A pair never holds two of one class.

    Args:
        classes: A folder of class folders, or ESC-50 as it is published.
    """
    require_positive(pairs=pairs, sounds=sounds, seconds=seconds)
    check_seed(seed)
    check_audio_format("rate", rate, channels=1)
    check_writable(root)
    if subfolders(root / "test"):
        raise InputError(f"{root / 'test'}: already holds tracks; choose another folder")
    n_samples, random = max(1, round(seconds * rate)), np.random.default_rng(seed)
    drawn = draw_sounds(_find_classes(classes), sounds, n_samples, rate, random)
    return write_pairs(drawn, root / "test", pairs, rate, random, origin=classes)


def write_pairs(
    drawn: Sequence[tuple[str, Tensor]],
    split: Path,
    pairs: int,
    rate: int,
    random: np.random.Generator,
    origin: Path,
) -> list[Path]:
    """Mix random pairs of sounds into a split's folder. An error names their `origin`."""
    possible = [pair for pair in combinations(drawn, 2) if pair[0][0] != pair[1][0]]
    if len(possible) < pairs:
        raise InputError(
            f"{origin}: its sounds make only {len(possible)} pairs of unlike classes, "
            f"not {pairs}; add classes or clips, or ask for fewer pairs"
        )
    folders = []
    for number, index in enumerate(random.choice(len(possible), pairs, replace=False), start=1):
        stems = {
            name: samples[None] * 0.5 * 10 ** (random.uniform(-SPREAD_DB, SPREAD_DB) / 20)
            for name, samples in possible[index]
        }
        folders.append(split / f"{number:03d}-{'+'.join(checked_sources(list(stems)))}")
        write_audio(folders[-1], {**stems, MIXTURE: torch.stack([*stems.values()]).sum(0)}, rate)
    return folders


def _find_classes(folder: Path) -> dict[str, list[Path]]:
    classes: dict[str, list[Path]] = {}
    if (table := folder / "meta" / "esc50.csv").is_file():
        with table.open(encoding="utf-8-sig", newline="") as file:
            for row in csv.DictReader(file):
                classes.setdefault(row["category"], []).append(folder / "audio" / row["filename"])
        return classes
    classes = {path.name: audio_files(path, recursive=True) for path in subfolders(folder)}
    if sum(map(bool, classes.values())) < 2:
        raise InputError(f"{folder}: has fewer than two classes; expected <class>/<clip>.wav")
    return classes


def draw_sounds(
    classes: Mapping[str, Sequence[Path]],
    count: int,
    n_samples: int,
    rate: int,
    random: np.random.Generator,
) -> list[tuple[str, Tensor]]:
    """Up to `count` clips, from the classes in turn, each with its class and at one level."""
    turns = [
        (int(turn), random.random(), name, path)
        for name, paths in sorted(classes.items())
        for turn, path in zip(random.permutation(len(paths)), paths, strict=True)
    ]
    sounds = []
    for *_, name, path in sorted(turns):
        audio = open_file(path)
        samples = resample(to_mono(audio.read()), audio.rate, rate)
        start = int(random.integers(max(len(samples) - n_samples, 0) + 1))
        samples = samples[(start + torch.arange(n_samples)) % len(samples)]
        samples = samples - samples.mean()
        if rms(samples) > 1e-4:
            sounds.append((name, samples * level_gain(samples)))
        if len(sounds) == count:
            break
    return sounds
