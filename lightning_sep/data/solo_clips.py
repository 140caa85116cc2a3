"""A folder of solo clips for each sound, as `lightning-sep learn` takes them."""

import logging
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from lightning_sep.audio.find import audio_files
from lightning_sep.audio.read import open_file
from lightning_sep.data import cache
from lightning_sep.data.module import Split, TrackDataModule
from lightning_sep.data.tracks import Part, Track
from lightning_sep.errors import InputError

log = logging.getLogger(__name__)


class SoloClips(TrackDataModule):
    """Clips in any format, rate and length. There is no test split.

    Args:
        folders: Each source's folder, or its one file, under `root`.
    """

    layout = "a folder that holds each source's folder of clips"

    def __init__(
        self, folders: Mapping[str, str | Path], root: str | Path = ".", **kwargs: Any
    ) -> None:
        super().__init__(root, **kwargs)
        self.folders = {name: self.root / Path(path).expanduser() for name, path in folders.items()}

    @cached_property
    def files(self) -> dict[str, list[Path]]:
        """Each source's clips."""
        return {
            name: readable_files(path, f"clips of {name}") for name, path in self.folders.items()
        }

    def find(self, split: Split) -> list[Track]:
        clips = [(source, path) for source, paths in self.files.items() for path in paths]
        return [Track(str(path), {name: [Part(path)]}) for name, path in clips if split == "train"]


class BandClips(SoloClips):
    """Clips that are already found, each shifted down to its band.

    Args:
        files: Each source's clips.
        shifts_hz: By how much, for each source. The largest holds for the mixtures too.
    """

    def __init__(
        self, files: dict[str, list[Path]], shifts_hz: Mapping[str, int], **kwargs: Any
    ) -> None:
        super().__init__({}, **kwargs)
        self.files, self.shifts_hz = files, shifts_hz

    def _clip(self, track: Track, source: str, rate: int) -> cache.Clip:
        shift_hz = self.shifts_hz.get(source, 0)
        return cache.cached_clip(track.stems[source], rate, self.cache_dir, lowest_hz=shift_hz)

    def _mixture_clip(self, track: Track, rate: int) -> cache.Clip:
        shift_hz = max(self.shifts_hz.values())
        return cache.cached_clip(track.mixture_parts(), rate, self.cache_dir, lowest_hz=shift_hz)


def readable_files(path: Path, wanted: str) -> list[Path]:
    """A file, or the audio under a folder. What cannot be read there is named, and skipped."""
    if path.is_file():
        return [path]
    files = []
    for file in audio_files(path, recursive=True) if path.is_dir() else ():
        try:
            next(open_file(file).blocks())
            files.append(file)
        except InputError as error:
            log.warning("skipped %s", error)
    if not files:
        cause = "holds no audio files" if path.exists() else "no such folder"
        raise InputError(f"{path}: {cause}; give a folder of {wanted}")
    return files
