"""Slakh2100 (Manilow et al., 2019)."""

from pathlib import Path

import yaml

from lightning_sep.audio.find import audio_files, subfolders
from lightning_sep.data.module import Split, TrackDataModule
from lightning_sep.data.tracks import Part, Track
from lightning_sep.errors import InputError


class Slakh2100(TrackDataModule):
    """Stems summed by instrument class, in lower case: `bass`, `drums`, `guitar`, `piano`, ...

    It has more classes than a method takes, so choose some with `sources`. The mixture is then
    their sum.
    """

    layout = "a folder of {train,validation,test}/<track>/{metadata.yaml,stems/S00.flac}"

    def find(self, split: Split) -> list[Track]:
        folders = subfolders(self.root / ("validation" if split == "valid" else split))
        tracks = [_read_track(folder) for folder in folders if (folder / "stems").is_dir()]
        return [track for track in tracks if track.stems]


def _read_track(folder: Path) -> Track:
    metadata = folder / "metadata.yaml"
    try:
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        listed = yaml.load(metadata.read_bytes(), loader)["stems"]
        classes = {stem: facts["inst_class"].lower() for stem, facts in listed.items()}
    except (OSError, yaml.YAMLError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{metadata}: is missing, or gives no inst_class for each stem; download it again"
        ) from error
    stems: dict[str, list[Part]] = {}
    # The metadata also lists stems that were never rendered.
    for path in audio_files(folder / "stems"):
        if path.stem in classes:
            stems.setdefault(classes[path.stem], []).append(Part(path))
    return Track(folder.name, stems)
