"""One mixture, with no references."""

from lightning_sep.data.module import Split, TrackDataModule
from lightning_sep.data.tracks import Part, Track


class MixtureFile(TrackDataModule):
    """The audio file at `root`, as a test split of one track."""

    layout = "one audio file"

    def find(self, split: Split) -> list[Track]:
        if split != "test" or not self.root.is_file():
            return []
        return [Track(self.root.stem, {}, Part(self.root))]
