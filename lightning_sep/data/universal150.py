"""Universal-150, the benchmark of the Deep Audio Prior paper."""

from lightning_sep.audio.find import subfolders
from lightning_sep.data.module import Split, TrackDataModule
from lightning_sep.data.tracks import Track, read_folder


class Universal150(TrackDataModule):
    """Mixtures of two sounds as stem folders, all for testing, with or without a `test/` level."""

    layout = "a folder of test/<pair>/<source>.wav, as data/make_pairs.py builds"

    def find(self, split: Split) -> list[Track]:
        folders = subfolders(self.root / "test") or subfolders(self.root)
        tracks = map(read_folder, folders if split == "test" else ())
        return [track for track in tracks if track.stems]
