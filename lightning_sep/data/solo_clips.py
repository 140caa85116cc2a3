"""A folder of solo clips for each sound, as `lightning-sep learn` takes them."""

import logging
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from lightning_sep.audio.find import audio_files, subfolders
from lightning_sep.audio.read import open_file
from lightning_sep.data import cache
from lightning_sep.data.clip_sums import sums_of
from lightning_sep.data.holdout import cut_for_testing
from lightning_sep.data.module import Split, TrackDataModule
from lightning_sep.data.tracks import Part, Track
from lightning_sep.errors import InputError

log = logging.getLogger(__name__)


class SoloClips(TrackDataModule):
    """Clips in any format, rate and length. A test track is a sum of one clip of each source.

    Each folder in the root is a source, and the last tenth of its clips is kept for testing. Or
    else the root has `train`, `test` and optionally `valid`, each with those folders.

    Args:
        folders: In place of those: each source's folder, or its one file, all for training.
    """

    layout = "a folder of <source>/<clip>.wav, or of {train,valid,test}/<source>/<clip>.wav"

    def __init__(
        self, folders: Mapping[str, str | Path] | None = None, root: str | Path = ".", **kwargs: Any
    ) -> None:
        super().__init__(root, **kwargs)
        self._finds_folders = folders is None
        self._has_splits = folders is None and (self.root / "train").is_dir()
        if folders is None:
            self.folders = self._folders_in(self.root / "train" if self._has_splits else self.root)
        else:
            self.folders = {n: self.root / Path(path).expanduser() for n, path in folders.items()}

    @cached_property
    def files(self) -> dict[str, list[Path]]:
        """Each source's clips."""
        return _files_in(self.folders)

    def find(self, split: Split) -> list[Track]:
        files = self._files_of(split)
        clips = [(name, path) for name, paths in files.items() for path in paths]
        solos = [Track(str(path), {name: [Part(path)]}) for name, path in clips]
        return sums_of(solos, self.groups) if split == "test" else solos

    def _files_of(self, split: Split) -> dict[str, list[Path]]:
        if self._has_splits and split != "train":
            return _files_in(self._folders_in(self.root / split))
        if self._has_splits or not self._finds_folders:
            return self.files if split == "train" else {}
        cuts = {name: cut_for_testing(paths) for name, paths in self.files.items()}
        if split == "test" and (few := [name for name, (_, test) in cuts.items() if not test]):
            raise InputError(f"{self.folders[few[0]]}: has one clip, so none to test; add another")
        return {} if split == "valid" else {n: cut[split == "test"] for n, cut in cuts.items()}

    def _folders_in(self, parent: Path) -> dict[str, Path]:
        """By their names in lower case. If some sources are chosen, no others are read."""
        folders: dict[str, Path] = {}
        for path in subfolders(parent):
            if (twin := folders.setdefault(path.name.lower(), path)) != path:
                raise InputError(f"{path}: {twin.name} beside it is the same source; merge them")
        chosen = {member.lower() for members in self.groups.values() for member in members}
        return (
            {name: folders[name] for name in sorted(chosen)}
            if chosen and chosen <= folders.keys()
            else folders
        )


class BandClips(SoloClips):
    """Clips that are already found, each shifted down to its band.

    Args:
        files: Each source's clips.
        shifts_hz: By how much, for each source. The largest holds for the mixtures too.
        scratch: A temporary folder. Its files are decoded into it, and never into the cache.
    """

    def __init__(
        self,
        files: dict[str, list[Path]],
        shifts_hz: Mapping[str, int],
        scratch: Path | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__({}, **kwargs)
        self.files, self.shifts_hz, self.scratch = files, shifts_hz, scratch

    def _clip(self, track: Track, source: str, rate: int) -> cache.Clip:
        return self._shifted(track.stems[source], rate, self.shifts_hz.get(source, 0))

    def _mixture_clip(self, track: Track, rate: int) -> cache.Clip:
        return self._shifted(track.mixture_parts(), rate, max(self.shifts_hz.values()))

    def _shifted(self, parts: Sequence[Part], rate: int, shift_hz: int) -> cache.Clip:
        folder = self.cache_dir
        if self.scratch and any(self.scratch in part.path.parents for part in parts):
            folder = self.scratch / "cache"
        return cache.cached_clip(parts, rate, folder, lowest_hz=shift_hz)


def _files_in(folders: Mapping[str, Path]) -> dict[str, list[Path]]:
    return {name: readable_files(path, f"clips of {name}") for name, path in folders.items()}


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
