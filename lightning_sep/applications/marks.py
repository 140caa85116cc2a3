"""A user's marks of where each source is silent or active, and the file that keeps them."""

import hashlib
import inspect
import json
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Literal

from lightning_sep.errors import InputError, suggest
from lightning_sep.limits import MAX_MARKS, check_seed, check_source_count
from lightning_sep.storage.files import StrPath, atomic, check_version
from lightning_sep.storage.names import checked_sources

FORMAT_VERSION = 1
MAX_BYTES = 1 << 20
Location = tuple[str | int, ...]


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
            until = "" if self.end == sys.float_info.max else f" to {self.end!r}"
            raise InputError(
                f"marks: from {self.start!r}{until} is not a valid time range; "
                "give a start of 0 seconds or more, and a later end"
            )


@dataclass(frozen=True)
class Edits:
    """A user's corrections to the `refined-vote` separation of one recording.

    Attributes:
        sources: The name of each source.
        marks: Where two marks of one source overlap, the later one holds.
        seed: The random seed of the fit that the marks were made on.
        sha256: The hash of the recording's file. With None, the edits apply to any recording.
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
            raw = path.read_bytes()
            text = raw.decode(json.detect_encoding(raw))
            fields = json.loads(text)
            version = fields.pop("format_version")
        except json.JSONDecodeError as error:
            raise InputError(
                f"{path}, line {error.lineno}: is damaged at column {error.colno} ({error.msg}); "
                "look for a missing or extra comma, quote or bracket there or just before"
            ) from error
        except (AttributeError, KeyError, RecursionError, TypeError, ValueError) as error:
            raise InputError(
                f"{path}: is damaged, or holds no edits with a format_version; "
                "give the edits.json that `edit` saved"
            ) from error
        check_version(path, version, FORMAT_VERSION)
        try:
            return cls.from_fields(fields)
        except _FieldError as error:
            raise InputError(f"{path}, line {_line_of(text, error.location)}: {error}") from error

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "Edits":
        """The inverse of `dataclasses.asdict`, which checks each field."""
        with _field():
            _check_keys(fields, cls)
        with _field("sources"):
            edits = cls(checked_sources(fields["sources"]))
        with _field("marks"):
            listed = list(enumerate(fields.get("marks", ())))
        for index, mark in listed:
            with _field("marks", index):
                _check_keys(mark, Mark)
                # One field at a time, so that the first wrong one is named.
                valid: Any = {"source": 1, "kind": "silent", "start": 0, "end": sys.float_info.max}
                for key in valid:
                    valid[key] = mark[key]
                    with _field(key):
                        replace(edits, marks=(Mark(**valid),))
        for key in fields.keys() - {"sources"}:
            with _field(key):
                value: Any = fields[key]
                if key == "marks":
                    value = tuple(Mark(**mark) for _, mark in listed)
                edits = replace(edits, **{key: value})
        return edits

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


class _FieldError(InputError):
    """Bad input at a `location`: the keys and indices that lead to it."""

    location: Location = ()


@contextmanager
def _field(*location: str | int) -> Iterator[None]:
    try:
        yield
    except (AttributeError, InputError, TypeError) as error:
        name = location[0] if location else "edits"
        wrong_type = f"{name}: has the wrong type; see docs/editing.md"
        located = _FieldError(str(error) if isinstance(error, InputError) else wrong_type)
        located.location = (*location, *getattr(error, "location", ()))
        raise located from error


def _check_keys(fields: dict[str, Any], cls: type) -> None:
    parameters = inspect.signature(cls).parameters
    for key in fields.keys() - parameters.keys():
        with _field(key):
            raise InputError(f"{key}: is not a known field; {suggest(key, parameters)}")
    for key, parameter in parameters.items():
        if key not in fields and parameter.default is parameter.empty:
            raise InputError(f"{key}: is missing; add it, as docs/editing.md shows")


def _line_of(text: str, location: Location) -> int:
    """JSON is YAML too, whose parser keeps the line of each value."""
    import yaml

    line = 0
    with suppress(yaml.YAMLError, LookupError, RecursionError, TypeError):
        node: Any = yaml.compose(text.replace("\t", " "), yaml.SafeLoader)
        for key in location:
            children = node.value if isinstance(key, int) else {k.value: v for k, v in node.value}
            node = children[key]
            line = node.start_mark.line
    return line + 1
