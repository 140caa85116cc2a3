"""Stem folders: the layout of MUSDB18-HQ, with any source names."""

from lightning_sep.audio.find import subfolders
from lightning_sep.data.module import Split, TrackDataModule
from lightning_sep.data.tracks import Track, read_folder


class StemFolders(TrackDataModule):
    """One folder per track, and one file per source. `mixture.*` and `valid/` are optional."""

    layout = "a folder of {train,valid,test}/<track>/<source>.wav"

    def find(self, split: Split) -> list[Track]:
        tracks = map(read_folder, subfolders(self.root / split))
        return [track for track in tracks if track.stems or track.mixture]
