"""MUSDB18 and MUSDB18-HQ (Rafii et al., 2017)."""

from pathlib import Path

from lightning_sep.audio.find import audio_files, subfolders
from lightning_sep.data.module import Split, TrackDataModule
from lightning_sep.data.tracks import Part, Track, read_folder

SUFFIX = ".stem.mp4"
STREAMS = {"drums": 1, "bass": 2, "other": 3, "vocals": 4}
VALIDATION_TRACKS = frozenset(
    {
        "ANiMAL - Rockshow",
        "Actions - One Minute Smile",
        "Alexander Ross - Goodbye Bolero",
        "Clara Berry And Wooldog - Waltz For My Victims",
        "Fergessen - Nos Palpitants",
        "James May - On The Line",
        "Johnny Lokke - Promises & Lies",
        "Leaf - Summerghost",
        "Meaxic - Take A Step",
        "Patrick Talbot - A Reason To Leave",
        "Skelpolu - Human Mistakes",
        "Traffic Experiment - Sirens",
        "Triviul - Angelsaint",
        "Young Griffo - Pennies",
    }
)


class MUSDB18(TrackDataModule):
    """Drums, bass, other and vocals, from either edition, with musdb's validation split."""

    layout = "a folder of {train,test}/<track>.stem.mp4, or {train,test}/<track>/<source>.wav"

    def find(self, split: Split) -> list[Track]:
        folder = self.root / ("test" if split == "test" else "train")
        files = audio_files(folder) if folder.is_dir() else []
        found = [read_stem_file(path) for path in files if path.name.lower().endswith(SUFFIX)]
        for track in map(read_folder, subfolders(folder)):
            # A decoded copy also holds sums, such as the accompaniment.
            stems = {source: track.stems[source] for source in STREAMS if source in track.stems}
            if stems:
                found.append(Track(track.name, stems, track.mixture))
        tracks = {track.name: track for track in found}
        return [
            tracks[name]
            for name in sorted(tracks)
            if split == "test" or (name in VALIDATION_TRACKS) == (split == "valid")
        ]


def read_stem_file(path: Path) -> Track:
    """The track in a `.stem.mp4` file, whose first stream is the mixture."""
    stems = {source: [Part(path, stream)] for source, stream in STREAMS.items()}
    return Track(path.name[: -len(SUFFIX)], stems, Part(path))
