"""A folder of solo clips for each sound, as `lightning-sep learn` takes them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lightning_sep.audio.find import audio_files
from lightning_sep.data.module import Split, TrackDataModule
from lightning_sep.data.tracks import Part, Track
from lightning_sep.errors import InputError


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

    def find(self, split: Split) -> list[Track]:
        if split != "train":
            return []
        tracks = []
        for source, folder in self.folders.items():
            files = [folder] if folder.is_file() else audio_files(folder, recursive=True)
            if not files:
                cause = "holds no audio files" if folder.exists() else "no such folder"
                raise InputError(f"{folder}: {cause}; give a folder of clips of {source}")
            tracks += [Track(str(path), {source: [Part(path)]}) for path in files]
        return tracks
