"""Writing a take's stems or its remix, so that the folder holds one set and nothing is lost."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from lightning_sep.applications.marks import MIN_GAIN_DB, Edits, digest
from lightning_sep.applications.unedited import UNEDITED, stems_in
from lightning_sep.audio.read import Audio, open_file
from lightning_sep.audio.remix import REMIX, write_remix
from lightning_sep.audio.remux import remux, remuxed_suffix
from lightning_sep.audio.stretches import Read, blocks_of
from lightning_sep.audio.write import write_stems
from lightning_sep.editor.separation import Separation
from lightning_sep.inference.destinations import (
    Destination,
    OutputOptions,
    StemNames,
    check_outputs,
    stem_paths,
)
from lightning_sep.inference.locks import locked
from lightning_sep.inference.origins import possible_stems
from lightning_sep.storage.files import write_json

What = Literal["stems", "remix", "video"]
RECORD = "saved.json"
"""In `UNEDITED`: the hash of each file that the editor wrote, by its name."""


@dataclass
class Saver:
    """Saves in one folder. It replaces the unedited stems, and what it wrote, without asking."""

    path: Path
    folder: Path
    separation: Separation

    def paths(self, what: What, edits: Edits) -> list[Path]:
        """The files that `save` writes."""
        if what == "stems":
            return stem_paths(self.folder, edits.sources, self.separation.extension)
        suffixes = [remuxed_suffix(self.path, str(self.path))] if what == "video" else []
        return [self.folder / f"{REMIX}{suffix}" for suffix in (".wav", *suffixes)]

    def in_the_way(self, what: What, edits: Edits) -> list[Path]:
        """The files that `save` would replace or remove, and that exist nowhere else."""
        paths = {*self.paths(what, edits), *(self._stems_there() if what == "stems" else ())}
        return sorted(path for path in paths if path.exists() and not self._is_ours(path, edits))

    def foreign_stems(self, edits: Edits) -> list[Path]:
        """The stems in the folder, if another command has written them since the edits."""
        stems = self._stems_there()
        return [] if any(self._is_ours(path, edits) for path in stems) else stems

    def save(self, what: What, edits: Edits, read: Read) -> list[Path]:
        """Write the stems that `read` gives, or their sum at the edits' gains."""
        paths, audio = self.paths(what, edits), self.separation.audio
        check_outputs(paths, [self.separation.recording], overwrite=True)
        with locked(self.folder):
            gains = {
                name: gain if gain > MIN_GAIN_DB else -math.inf
                for name, gain in zip(edits.sources, edits.gains_db, strict=True)
            }
            names, options = StemNames(edits.sources), OutputOptions(gains_db=gains)
            destination = Destination(audio, self.path, self.folder, names, options)
            origin = destination.origin(edits.sources)
            if what == "stems":
                earlier = self._earlier_stems(edits)
                write_stems(paths, blocks_of(read), audio, origin=origin.tag(len(paths)))
                for path in earlier:
                    if not any(map(path.samefile, paths)):
                        path.unlink()
            else:
                tag = origin._replace(gains=destination.gains_digest()).tag(0)
                write_remix(paths[0], _as_audio(read, edits.sources, audio), gains, origin=tag)
            if what == "video":
                remux(self.path, open_file(paths[0]), paths[1])
            record = self._record() | {path.name: digest(path) for path in paths}
            write_json(self.folder / UNEDITED / RECORD, record)
        return paths

    def _earlier_stems(self, edits: Edits) -> set[Path]:
        known = {*edits.separated, *(Path(name).stem for name in self._record())} - {REMIX}
        named = [path for path in possible_stems(self.folder) if path.stem in known]
        return {*self._stems_there(), *(path for path in named if self._is_ours(path, edits))}

    def _stems_there(self) -> list[Path]:
        return stems_in(self.folder, self.path, self.separation.recording)

    def _is_ours(self, path: Path, edits: Edits) -> bool:
        return path.is_file() and digest(path) in (*edits.digests, self._record().get(path.name))

    def _record(self) -> dict[str, str]:
        with suppress(OSError, TypeError, ValueError):  # Without it, the page only asks more often.
            return dict(json.loads((self.folder / UNEDITED / RECORD).read_bytes()))
        return {}


def _as_audio(read: Read, names: Sequence[str], like: Audio) -> Mapping[str, Audio]:
    def source(index: int) -> Audio:
        def decode() -> Iterator[np.ndarray]:
            return (block[index].numpy() for block in blocks_of(read))

        return replace(like, decode=decode)

    return {name: source(index) for index, name in enumerate(names)}
