"""The tag in each stem that says which recording it was made from."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from lightning_sep.audio.formats import EXTENSIONS
from lightning_sep.audio.metadata import ORIGIN_TAG
from lightning_sep.audio.read import open_file
from lightning_sep.compat import records
from lightning_sep.errors import InputError
from lightning_sep.inference.folders import path_digest

SAMPLED_BYTES = 1 << 16
UNKNOWN = "-"


class Origin(NamedTuple):
    """A stem's tag. That of a stem made from samples in memory has only `n_stems`.

    Attributes:
        path: A digest of the recording's path.
        sampled: A digest of its length, its start, its middle and its end.
        n_stems: How many stems were written together.
        whole: A digest of all its bytes.
        modified: Its modification time. While that is the same, `whole` need not be computed.
        sources: A digest of the names of the stems that were written together.
        prompts: A digest of the prompts that chose their sounds, if any did.
        gains: In a remix, whose `n_stems` is 0: a digest of its gains.
    """

    path: str = UNKNOWN
    sampled: str = UNKNOWN
    n_stems: str = UNKNOWN
    whole: str = UNKNOWN
    modified: str = UNKNOWN
    sources: str = UNKNOWN
    prompts: str = UNKNOWN
    gains: str = UNKNOWN

    @classmethod
    def of(cls, file: Path, path_id: str) -> "Origin":
        """The origin of stems that are made from a file as it is now."""
        modified = str(file.stat().st_mtime_ns)
        return cls(path_id, sampled_digest(file), whole=file_digest(file), modified=modified)

    @classmethod
    def in_stem(cls, stem: Path) -> "Origin | None":
        """Read a file's tag. A file without one may be the user's own."""
        with suppress(InputError):
            if tag := open_file(stem).metadata.tags.get(ORIGIN_TAG):
                return cls(*tag.split()[: len(cls._fields)])
        if recorded := records.recorded_origin(stem):
            name, contents, n_stems = recorded
            return cls(path_digest(PurePosixPath(name)), contents, str(n_stems))
        return None

    def tag(self, n_stems: int) -> str:
        """The text to store in each of that many stems."""
        return " ".join(self._replace(n_stems=str(n_stems)))

    def matches(self, file: Path) -> bool:
        """Whether the file has the contents that the stems were made from, wherever it is now."""
        if self.sampled not in (UNKNOWN, sampled_digest(file), records.size_and_time(file)):
            return False
        is_untouched = self.modified == str(file.stat().st_mtime_ns)
        return is_untouched or self.whole == UNKNOWN or self.whole == file_digest(file)


def possible_stems(folder: Path) -> Iterator[Path]:
    """The files in a folder that have the extension of a stem."""
    with suppress(OSError):  # A folder that cannot be read is refused when it is written to.
        paths = sorted(folder.iterdir())
        yield from (path for path in paths if path.suffix[1:] in EXTENSIONS and path.is_file())


def digest(values: object) -> str:
    """Sixteen characters that stand for plain values."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def file_digest(file: Path) -> str:
    """Sixteen characters that stand for all its bytes."""
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()[:16]


def sampled_digest(file: Path) -> str:
    """The same for its length, its start, its middle and its end."""
    size = file.stat().st_size
    hashed = hashlib.sha256(str(size).encode())
    with file.open("rb") as opened:
        for offset in (0, size // 2, max(0, size - SAMPLED_BYTES)):
            opened.seek(offset)
            hashed.update(opened.read(SAMPLED_BYTES))
    return hashed.hexdigest()[:16]
