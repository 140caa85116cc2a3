"""DSD100 (Liutkus et al., 2017). All of its tracks are also in MUSDB18."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from lightning_sep.audio.find import subfolders
from lightning_sep.data.module import Split, TrackDataModule
from lightning_sep.data.tracks import Track, read_folder


class DSD100(TrackDataModule):
    """Drums, bass, other and vocals. `Dev` is the training split."""

    layout = "a folder of Sources/{Dev,Test}/<track>/<source>.wav and Mixtures/{Dev,Test}/<track>"

    def find(self, split: Split) -> list[Track]:
        if split == "valid":
            return []
        subset = "Dev" if split == "train" else "Test"
        tracks = []
        for track in map(read_folder, subfolders(self.root / "Sources" / subset)):
            mixed = self.root / "Mixtures" / subset / track.name
            tracks.append(
                replace(track, mixture=read_folder(mixed).mixture if mixed.is_dir() else None)
            )
        return [track for track in tracks if track.stems]


class DSD100Artist(DSD100):
    """One artist's songs, from both of DSD100's subsets. The defaults are the DDSP report's split.

    Args:
        artist: Part of the name of each of their songs' folders.
        test_song: Part of the name of the one that is the test split. The others are for training.
    """

    def __init__(
        self,
        root: str | Path | None = None,
        *,
        artist: str = "James May",
        test_song: str = "On The Line",
        **kwargs: Any,
    ) -> None:
        super().__init__(root, **kwargs)
        self.artist, self.test_song = artist, test_song
        self.layout = f"{DSD100.layout}, with {test_song} and other songs by {artist}"  # type: ignore[misc]

    def find(self, split: Split) -> list[Track]:
        if split == "valid":
            return []
        return [
            track
            for track in super().find("train") + super().find("test")
            if self.artist.casefold() in (name := track.name.casefold())
            and (self.test_song.casefold() in name) == (split == "test")
        ]
