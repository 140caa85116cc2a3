"""Loading the tracks of a dataset's split."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lightning_sep.audio.recording import Recording
from lightning_sep.data import Oscillators, StemFolders, TrackDataModule
from lightning_sep.data.module import Split

OSCILLATOR_SECONDS = 0.5
VALIDATION_MIXTURES = 24


def root_of(dataset: str, datasets: Path) -> Path | None:
    """A set's stem folder. The oscillators are generated."""
    return None if dataset == "oscillators" else datasets / dataset


def data_of(root: Path | None, **oscillators: Any) -> TrackDataModule:
    """A stem folder or, with no root, the oscillators with these further settings."""
    if root is not None:
        return StemFolders(root)
    seconds = OSCILLATOR_SECONDS
    return Oscillators(test_seconds=seconds, valid_seconds=seconds, **oscillators)


def read_split(data: TrackDataModule, split: Split, count: int | None) -> Iterator[Recording]:
    """A split's tracks, or `count` of them, evenly spread. Each is read when it is asked for."""
    tracks = data.tracks(split)
    step = max(1, len(tracks) // (count or len(tracks)))
    return (track.load() for track in tracks[::step][:count])


def recordings_of(root: Path | None, split: Split, count: int | None = None) -> list[Recording]:
    """`read_split`, all at once, of a stem folder or of the oscillators."""
    return list(read_split(data_of(root, valid_remixes=count or 24), split, count))


def validation_mixtures(count: int = VALIDATION_MIXTURES) -> list[Recording]:
    """The oscillators on which the ablations of `spectral-flow` are scored."""
    data = Oscillators(valid_remixes=count, valid_seconds=0.28)
    return [track.load() for track in data.tracks("valid")]
