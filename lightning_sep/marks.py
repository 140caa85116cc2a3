"""What a listener knows of a separation, and the file that keeps it."""

import hashlib
import json
import math
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from lightning_sep.errors import InputError
from lightning_sep.files import StrPath, atomic, check_version
from lightning_sep.limits import MAX_MARKS, check_seed, check_source_count
from lightning_sep.names import checked_sources

FORMAT_VERSION = 1
MAX_BYTES = 1 << 20


@dataclass(frozen=True)
class Mark:
    """A source is `silent`, or `sounds`, from `start` to `end` seconds. Sources count from 1."""

    source: int
    kind: Literal["silent", "sounds"]
    start: float
    end: float

    def __post_init__(self) -> None:
        if self.kind not in ("silent", "sounds"):
            raise InputError(f"marks: there is no kind {self.kind!r}; give silent or sounds")
        numbers = all(type(time) in (int, float) for time in (self.start, self.end))
        if not (numbers and 0 <= self.start < self.end < math.inf):
            raise InputError(
                f"marks: {self.start!r} to {self.end!r} is no stretch of time; "
                "give seconds from 0, in order"
            )


@dataclass(frozen=True)
class Edits:
    """Corrections to Deep Audio Prior's separation of one recording.

    Attributes:
        sources: The name of each source.
        marks: Where two marks of one source overlap, the later one holds.
        seed: That of the fit which the marks were made on.
        sha256: That of the recording's file. With None, they go on any recording.
    """

    sources: tuple[str, ...]
    marks: tuple[Mark, ...] = ()
    seed: int = 0
    sha256: str | None = None

    def __post_init__(self) -> None:
        check_source_count(len(checked_sources(self.sources)))
        check_seed(self.seed)
        if len(self.marks) > MAX_MARKS:
            raise InputError(f"marks: {len(self.marks)} are too many; keep at most {MAX_MARKS}")
        for mark in self.marks:
            if type(mark.source) is not int or not 1 <= mark.source <= len(self.sources):
                raise InputError(
                    f"marks: there is no source {mark.source!r}; give 1 to {len(self.sources)}"
                )

    @classmethod
    def read(cls, path: StrPath) -> "Edits":
        """Read what `save` wrote."""
        path = Path(path)
        if not path.is_file() or path.stat().st_size > MAX_BYTES:
            cause = "is over 1 MB" if path.is_file() else "no such file"
            raise InputError(f"{path}: {cause}; give the edits.json that `edit` saved")
        try:
            fields = json.loads(path.read_bytes())
            version = fields.pop("format_version")
        except (AttributeError, KeyError, RecursionError, TypeError, ValueError) as error:
            raise InputError(
                f"{path}: is damaged, or holds no edits; give the edits.json that `edit` saved"
            ) from error
        check_version(path, version, FORMAT_VERSION)
        try:
            return cls.from_fields(fields)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "Edits":
        """Undo `dataclasses.asdict`."""
        try:
            marks = tuple(Mark(**mark) for mark in fields.get("marks", ()))
            read: dict[str, Any] = {"sources": checked_sources(fields["sources"]), "marks": marks}
            return cls(**fields | read)
        except (AttributeError, KeyError, TypeError) as error:
            raise InputError(
                "edits: a field is missing, unknown or of the wrong type; see docs/editing.md"
            ) from error

    def save(self, path: StrPath) -> None:
        """Write them as JSON, in place of any file of that name."""
        fields = {"format_version": FORMAT_VERSION, **asdict(self)}
        with atomic(Path(path)) as partial:
            partial.write_text(json.dumps(fields, indent=1) + "\n")

    def suits(self, path: StrPath) -> bool:
        """False if there is a file at `path`, and they were made for another."""
        return self.sha256 is None or not os.path.isfile(path) or self.sha256 == digest(Path(path))


def digest(path: Path) -> str:
    """The SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
