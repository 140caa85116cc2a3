"""A tree of stems that mirrors a tree of recordings, in which a folder is whole or absent."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from torch import Tensor

from lightning_sep.audio.read import Audio
from lightning_sep.audio.write import write_stems
from lightning_sep.inference.folders import assign, mirrored_names, path_digest
from lightning_sep.storage.files import check_version, replace_files, write_json

FORMAT_VERSION = 1
RECORD = ".recording.json"
"""In each folder of stems: the path, the size and the time of the file that they were made from."""


class StemTree:
    """`stems/<path without its extension>/<source>.wav` for each file under `root`.

    A file keeps its extension if a file or a folder beside it would have the same name.
    """

    def __init__(self, root: Path, results: Path) -> None:
        self.root, self.stems, self.scratch = root, results / "stems", results / ".partial"

    def folders_of(self, names: Sequence[str]) -> dict[str, str]:
        """Each file's folder. One that it has had before stays its own, whatever has been added."""
        records = self.stems.rglob(RECORD)
        owned = {_read(r)["path"]: r.parent.relative_to(self.stems).as_posix() for r in records}
        paths = {name: PurePosixPath(name) for name in names}
        return assign({name: mirrored_names(p, path_digest(p)) for name, p in paths.items()}, owned)

    def is_done(self, name: str, folder: str) -> bool:
        """Whether all its stems are there, from the file as it is now."""
        try:
            record, identity = _read(self.stems / folder / RECORD), self.identity(name)
        except OSError:
            return False
        is_whole = all((self.stems / folder / stem).is_file() for stem in record["stems"])
        return is_whole and identity.items() <= record.items()

    def identity(self, name: str) -> dict[str, Any]:
        """What tells a file from a later one of the same path."""
        status = (self.root / name).stat()
        return {"path": name, "bytes": status.st_size, "modified": int(status.st_mtime)}

    def write(
        self, name: str, folder: str, audio: Audio, sources: Sequence[str], blocks: Iterable[Tensor]
    ) -> None:
        """Write a file's stems out of sight, and then move them in."""
        files, identity = [f"{source}.wav" for source in sources], self.identity(name)
        self.scratch.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=self.scratch) as scratch:
            partial, final = Path(scratch, "stems"), self.stems / folder
            write_stems([partial / file for file in files], blocks, audio)
            write_json(
                partial / RECORD, {"format_version": FORMAT_VERSION, **identity, "stems": files}
            )
            final.parent.mkdir(parents=True, exist_ok=True)
            if not final.exists():
                partial.rename(final)
                return
            # It may hold the user's own files too.
            replace_files([partial / file for file in files], [final / file for file in files])
            os.replace(partial / RECORD, final / RECORD)

    def clear_partial(self) -> None:
        """Remove what a killed job left unfinished."""
        shutil.rmtree(self.scratch, ignore_errors=True)


def _read(path: Path) -> dict[str, Any]:
    record = json.loads(path.read_bytes())
    check_version(path, record["format_version"], FORMAT_VERSION)
    return record
