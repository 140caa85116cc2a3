"""Loading the tracks of a dataset's split."""

from pathlib import Path
from typing import Any

from lightning_sep.audio.recording import Recording
from lightning_sep.data import Oscillators, StemFolders
from lightning_sep.data.module import Split

OSCILLATOR_SECONDS = 0.5
VALIDATION_MIXTURES = 24


def root_of(dataset: str, datasets: Path) -> Path | None:
    """A set's stem folder. The oscillators are generated."""
    return None if dataset == "oscillators" else datasets / dataset


def recordings_of(root: Path | None, split: Split, count: int | None = None) -> list[Recording]:
    """A split's tracks, or `count` of them, evenly spread. With no root, the oscillators'."""
    if root is None:
        sizes: Any = {"test_seconds": OSCILLATOR_SECONDS, "valid_seconds": OSCILLATOR_SECONDS}
        tracks = Oscillators(valid_remixes=count or 24, **sizes).tracks(split)
    else:
        tracks = StemFolders(root).tracks(split)
    return [
        track.load() for track in tracks[:: max(1, len(tracks) // (count or len(tracks)))][:count]
    ]


def validation_mixtures(count: int = VALIDATION_MIXTURES) -> list[Recording]:
    """The oscillators on which the ablations of `spectral-flow` are scored."""
    data = Oscillators(valid_remixes=count, valid_seconds=0.28)
    return [track.load() for track in data.tracks("valid")]
