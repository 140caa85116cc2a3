"""MUSDB18 and MUSDB18-HQ (Rafii et al., 2017), as musdb finds them."""

import tempfile
import zipfile
from contextlib import suppress
from functools import cache
from http.client import HTTPException
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import yaml
from filelock import FileLock

from lightning_sep.audio.find import audio_files, subfolders
from lightning_sep.audio.libraries import has_ffmpeg, import_sigsep
from lightning_sep.data.module import Split, TrackDataModule
from lightning_sep.data.tracks import Part, Track, read_folder
from lightning_sep.errors import InputError

SUFFIX = ".stem.mp4"
STREAMS = {"drums": 1, "bass": 2, "other": 3, "vocals": 4}
SUMS = ("accompaniment", "linear_mixture")
"""What `musdbconvert` writes beside the sources."""


class MUSDB18(TrackDataModule):
    """Drums, bass, other and vocals, from either edition, with musdb's validation split.

    With `download`, musdb fetches the 7 s previews.
    """

    layout = "a folder of {train,test}/<track>.stem.mp4, or {train,test}/<track>/<source>.wav"

    def fetch(self) -> None:
        download_previews(self.root, self.download_url)

    def find(self, split: Split) -> list[Track]:
        folder = self.root / ("test" if split == "test" else "train")
        files = audio_files(folder) if folder.is_dir() else []
        paths = [*(path for path in files if is_stem_file(path)), *subfolders(folder)]
        tracks = {track.name: track for track in map(_read_track, paths) if track.stems}
        names = _names_in_split(self.root, split, frozenset(paths))
        return [tracks[name] for name in sorted(names & tracks.keys())]


def is_stem_file(path: Path) -> bool:
    """Whether it is named as MUSDB18's files are."""
    return path.name.lower().endswith(SUFFIX)


def read_stem_file(path: Path) -> Track:
    """The track in a `.stem.mp4` file, whose first stream is the mixture."""
    stems = {source: [Part(path, stream)] for source, stream in STREAMS.items()}
    return Track(path.name[: -len(SUFFIX)], stems, Part(path))


@cache
def musdb_setup() -> dict[str, Any]:
    """musdb's own description of the dataset, read without importing it."""
    path = distribution("musdb").locate_file("musdb/configs/mus.yaml")
    return yaml.safe_load(Path(str(path)).read_bytes())


def download_previews(root: Path, url: str | None) -> None:
    """Have musdb download beside the root's files, so that a broken download leaves nothing."""
    musdb = import_sigsep("musdb", needed_by="data.download")
    setup = musdb_setup() | ({"sample-url": url} if url else {})
    root.mkdir(parents=True, exist_ok=True)
    with FileLock(root / ".lock"), tempfile.TemporaryDirectory(prefix=".", dir=root) as scratch:
        if (root / "train").exists():  # Another rank has fetched them.
            return
        if (root / "test").exists():
            raise InputError(f"{root}: holds a test folder already; download into a new folder")
        Path(scratch, "setup.yaml").write_text(yaml.safe_dump(setup), "utf-8")
        try:
            musdb.DB(scratch, setup_file="setup.yaml", download=True, subsets=[])
        except (OSError, HTTPException, RuntimeError, ValueError, zipfile.BadZipFile) as error:
            raise InputError(
                f"data.download: {setup['sample-url']} gave no previews ({error}); "
                "check the network, or unpack the zip file into data.root yourself"
            ) from error
        for folder in sorted(subfolders(Path(scratch)), key=lambda path: path.name == "train"):
            folder.rename(root / folder.name)


@cache
def _names_in_split(root: Path, split: Split, paths: frozenset[Path]) -> set[str]:
    """Ask musdb. It runs ffprobe on each track, so its answer is kept while the paths stay."""
    names = {path.name[: -len(SUFFIX)] if is_stem_file(path) else path.name for path in paths}
    if has_ffmpeg() and all(path.is_dir() or path.name.endswith(SUFFIX) for path in paths):
        musdb = import_sigsep("musdb", needed_by="data")
        subset = {"subsets": "test"} if split == "test" else {"subsets": "train", "split": split}
        # It stops at a file that ffprobe cannot read, which our reader names when it gets there.
        with suppress(Exception):
            editions = {path.is_dir() for path in paths}
            found = [musdb.DB(str(root), is_wav=is_wav, **subset) for is_wav in editions]
            return {track.name for edition in found for track in edition.tracks}
    valid = names & set(musdb_setup()["validation_tracks"])
    return {"train": names - valid, "valid": valid, "test": names}[split]


def _read_track(path: Path) -> Track:
    if not path.is_dir():
        return read_stem_file(path)
    track = read_folder(path)
    stems = {source: track.stems[source] for source in STREAMS if source in track.stems}
    return Track(track.name, stems, track.mixture)
