"""DSD100 (Liutkus et al., 2017). All of its tracks are also in MUSDB18."""

from dataclasses import replace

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
