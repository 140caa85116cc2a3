"""The files behind a command's inputs, the folder of each, and whether its stems are there."""

import hashlib
import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from lightning_sep.audio.find import list_tree
from lightning_sep.audio.formats import EXTENSIONS
from lightning_sep.errors import InputError
from lightning_sep.inference import folders, manifest

SAMPLED_BYTES = 1 << 16
log = logging.getLogger(__name__)


class Origin(NamedTuple):
    """What a stem's tag says: digests of its recording's path and bytes, and the count of stems."""

    path: str
    contents: str
    n_stems: str = ""

    @classmethod
    def of(cls, file: Path, n_stems: int = 0) -> "Origin":
        """The digest of the bytes covers the file's length, its start, its middle and its end."""
        size = file.stat().st_size
        digest = hashlib.sha256(str(size).encode())
        with file.open("rb") as opened:
            for at in (0, size // 2, max(0, size - SAMPLED_BYTES)):
                opened.seek(at)
                digest.update(opened.read(SAMPLED_BYTES))
        return cls(folders.path_digest(file), digest.hexdigest()[:16], str(n_stems))

    @classmethod
    def in_stem(cls, stem: Path) -> "Origin | None":
        """None for a file that has no such tag, as those of earlier releases have not."""
        from lightning_sep.audio.metadata import ORIGIN_TAG
        from lightning_sep.audio.read import open_file

        with suppress(InputError, TypeError):
            return cls(*open_file(stem).metadata.tags.get(ORIGIN_TAG, "").split())
        return None


@dataclass
class Inputs:
    """Each recording's folder under the output, and the entries of all else that was found."""

    folders: dict[Path, Path] = field(default_factory=dict)
    others: list[manifest.Entry] = field(default_factory=list)

    @classmethod
    def find(cls, paths: Sequence[Path], output: Path, mirror: bool = False) -> "Inputs":
        """Take files, and the audio under folders less the stems that earlier runs put in them."""
        inputs, options, seen = cls(), dict[Path, list[str]](), set[str]()
        for path in paths:
            root = path if os.path.isdir(path) else None
            for file in inputs._audio_under(root, output) if root else [path]:
                if (whole := os.path.abspath(file)) not in seen:
                    seen.add(whole)
                    options[file] = (
                        _mirrored(file, root) if mirror else folders.flat_names(file, root)
                    )
        owned = {
            file: name
            for file, names in options.items()
            for name in names
            if _owns(file, output / name)
        }
        inputs.folders = {
            file: output / name for file, name in folders.assign(options, owned).items()
        }
        return inputs

    def _audio_under(self, root: Path, output: Path) -> list[Path]:
        inside = output.resolve()
        listing = list_tree(root, skips=lambda folder: folder.resolve() == inside)
        files = listing.audio
        if inside == root.resolve():
            names = (n for f in files for n in (*folders.flat_names(f, root), *_mirrored(f, root)))
            of_stems = {root / name for name in names}
            untagged = {f.parent for f in files if f.parent in of_stems and not Origin.in_stem(f)}
            for folder in sorted(untagged):
                log.warning(
                    "%s: is taken for earlier stems; to separate it, use another -o", folder
                )
            files = [file for file in files if file.parent not in of_stems]
        self.others += [manifest.ignored(str(path)) for path in listing.others]
        if not (files or listing.unread):
            listing.unread[root] = f"{root}: holds no audio files; give a file, or a folder of them"
        for folder, cause in listing.unread.items():
            self.others.append(manifest.failed(str(folder), InputError(cause), str(folder)))
        return files


def audio_in(folder: Path) -> Iterator[Path]:
    """The files in a folder that have the extension of a stem."""
    paths = sorted(folder.iterdir()) if os.path.isdir(folder) else ()
    return (path for path in paths if path.suffix[1:] in EXTENSIONS and path.is_file())


def _mirrored(file: Path, root: Path | None) -> list[str]:
    """A file that is given by a relative path keeps that, unless it leads upwards."""
    relative = file.relative_to(root) if root else file
    if relative.is_absolute() or ".." in relative.parts:
        relative = Path(file.name)
    *plain, last = folders.mirrored_names(relative, folders.path_digest(file))
    parent = Path(os.path.abspath(root or file.parent)).name
    return [*plain, folders.mirrored_names(parent / relative, "")[0], last]


def _owns(file: Path, folder: Path) -> bool:
    origins = filter(None, map(Origin.in_stem, audio_in(folder)))
    return any(origin.path == folders.path_digest(file) for origin in origins)
