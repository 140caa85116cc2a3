"""A dataset that a table describes, such as LibriMix's metadata or FUSS's example lists."""

import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, get_args
from unicodedata import normalize

from lightning_sep.data.clip_sums import sums_of
from lightning_sep.data.manifest_rows import Row, is_audio_path, read_rows
from lightning_sep.data.module import Split, TrackDataModule
from lightning_sep.data.tracks import Part, Track
from lightning_sep.errors import InputError
from lightning_sep.storage.names import folded, relative_name

NAME_COLUMNS = ("name", "track", "id", "track_id", "mixture_id")
MIXTURE_COLUMNS = ("mixture", "mix")
SPLIT_COLUMNS = ("split", "subset")
SOURCE_COLUMNS = ("source", "label", "class", "category")
SPLITS: dict[str, Split] = {
    **dict.fromkeys(("train", "training", "tr"), "train"),
    **dict.fromkeys(("valid", "validation", "val", "dev", "cv"), "valid"),
    **dict.fromkeys(("test", "testing", "eval", "evaluation", "tt"), "test"),
}

log = logging.getLogger(__name__)


class Manifest(TrackDataModule):
    """CSV or JSON Lines, with a row for each track and a column of paths for each source.

    Or with a row for each clip: one column of paths, and a `source` that names its sound. The root
    is one manifest with a column `split`, or the folder of the manifests below. Paths are relative
    to the root's folder.

    Args:
        train: The manifest of the training tracks.
        valid: That of the validation tracks. Without it, some training tracks are held out.
        test: That of the test tracks.
        columns: The names of the columns, if the manifests have no header.
        min_sources: Tracks with fewer sources are left out.
    """

    layout = "a manifest with a column `split`, or a folder with --data.train and --data.test"

    def __init__(
        self,
        root: str | Path | None = None,
        train: str | None = None,
        valid: str | None = None,
        test: str | None = None,
        columns: list[str] | None = None,
        min_sources: int = 0,
        **kwargs: Any,
    ) -> None:
        super().__init__(root, **kwargs)
        self.manifests = dict(zip(get_args(Split), (train, valid, test), strict=True))
        self.columns, self.min_sources = columns, min_sources
        self.folder = self.root.parent if self.root.is_file() else self.root
        self._tracks: dict[Split, list[Track]] = {}

    def find(self, split: Split) -> list[Track]:
        if split not in self._tracks:
            self._tracks[split] = self._read(split)
        return self._tracks[split]

    def _read(self, split: Split) -> list[Track]:
        if name := self.manifests[split]:
            table = Table(self.folder / Path(name).expanduser(), self.folder, self.columns)
        elif self.root.is_file():
            table = self._root_table
        else:
            return []
        tracks = table.tracks(split, is_one_split=bool(name))
        if split == "test" and table.source_column and all(len(t.stems) == 1 for t in tracks):
            return sums_of(tracks, self.groups)
        return [t for t in tracks if sum(map(bool, t.stems.values())) >= self.min_sources]

    @cached_property
    def _root_table(self) -> "Table":
        return Table(self.root, self.folder, self.columns)


class Table:
    """One manifest's rows, and what each of its columns means."""

    def __init__(self, path: Path, folder: Path, columns: Sequence[str] | None) -> None:
        self.path, self.folder, self.rows = path, folder, read_rows(path, columns)
        names = list({name: None for row in self.rows for name in row.cells})
        paths = {
            name for row in self.rows for name, cell in row.cells.items() if is_audio_path(cell)
        }
        paths -= set(NAME_COLUMNS) if paths - set(NAME_COLUMNS) else set()

        def first_of(wanted: Sequence[str]) -> str:
            return next((name for name in wanted if name in names and name not in paths), "")

        self.name_column, self.split_column = first_of(NAME_COLUMNS), first_of(SPLIT_COLUMNS)
        self.mixture_column = next((name for name in MIXTURE_COLUMNS if name in paths), "")
        self.stem_columns = [n for n in names if n in paths and n != self.mixture_column]
        self.source_column = first_of(SOURCE_COLUMNS) if len(self.stem_columns) == 1 else ""
        used = {*paths, self.name_column, self.split_column, self.source_column}
        if unused := [name for name in names if name not in used]:
            log.info("%s: these columns are not used: %s", path, ", ".join(unused))

    def tracks(self, split: Split, is_one_split: bool) -> list[Track]:
        """Those of a split. With no column for that, the table is all one split, or `train`."""
        if self.split_column:
            rows = [row for row in self.rows if self._split_of(row) == split]
        else:
            rows = self.rows if is_one_split or split == "train" else []
        tracks: dict[str, tuple[Row, Track]] = {}
        for row in rows:
            track = self._track_of(row)
            earlier, twin = tracks.setdefault(folded(track.name), (row, track))
            if earlier is row:
                continue
            if not self.source_column or track.stems.keys() <= twin.stems.keys():
                raise self._error(
                    row,
                    f"repeats the track {track.name} of line {earlier.line}; "
                    "delete one, or tell them apart in a column `name`",
                )
            tracks[folded(track.name)] = earlier, replace(twin, stems={**twin.stems, **track.stems})
        return [track for _, track in tracks.values()]

    def _split_of(self, row: Row) -> Split:
        if (text := row.cells.get(self.split_column, "")).lower() not in SPLITS:
            raise self._error(
                row, f"its {self.split_column} is {text!r}; give train, valid or test"
            )
        return SPLITS[text.lower()]

    def _track_of(self, row: Row) -> Track:
        columns = [name for name in (self.mixture_column, *self.stem_columns) if name in row.cells]
        if not columns:
            raise self._error(row, "lists no audio file; give one, or delete the row")
        parts = {name: self._part(row, name) for name in columns}
        mixture = parts.pop(self.mixture_column, None)
        stems = {name: [part] for name, part in parts.items()}
        if self.source_column:
            if not (source := row.cells.get(self.source_column)):
                raise self._error(row, f"has no {self.source_column}; name the sound of its clip")
            stems = {source.lower(): part for part in stems.values()}
        elif mixture and stems:  # The mixture holds no source that its row does not list.
            stems = {name: stems.get(name, []) for name in self.stem_columns}
        name = row.cells.get(self.name_column) or self._name_of(mixture, list(parts.values()))
        return Track(relative_name(name), stems, mixture)

    def _name_of(self, mixture: Part | None, stems: Sequence[Part]) -> str:
        first, *others = [mixture] if mixture else stems
        path = first.path.with_suffix("")
        name = path.relative_to(self.folder) if path.is_relative_to(self.folder) else path
        return "+".join([name.as_posix(), *(part.path.stem for part in others)])

    def _part(self, row: Row, column: str) -> Part:
        cell = row.cells[column]
        # Windows writes backslashes, and macOS writes accents as letters of their own.
        respelt = (normalize(form, cell.replace("\\", "/")) for form in ("NFC", "NFD"))
        for spelling in (cell, *respelt):
            if os.path.isfile(path := self.folder / os.path.expanduser(spelling)):
                return Part(path)
        raise self._error(
            row, f"its {column}, {cell}, is no file; give a path from {self.folder}, or a full one"
        )

    def _error(self, row: Row, message: str) -> InputError:
        return InputError(f"{self.path}, line {row.line}: {message}")
