"""A user's marks of what each source is and is not, and the file that keeps them."""

import hashlib
import json
import math
import os
import sys
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from lightning_sep.applications.fields import FieldError, check_keys, line_of, located
from lightning_sep.compat.edits import upgrade_edits
from lightning_sep.errors import InputError
from lightning_sep.limits import MAX_MARKS, check_seed
from lightning_sep.storage.files import StrPath, check_version, write_json
from lightning_sep.storage.names import checked_sources

FORMAT_VERSION = 2
MAX_BYTES = 1 << 20
MIN_GAIN_DB, MAX_GAIN_DB = -60, 12
"""The ends of a fader. At the lower one, the source is left out of the remix."""


@dataclass(frozen=True)
class Mark:
    """A box on the spectrogram: its sound is the source's, or the source is silent in it.

    Attributes:
        source: From 1.
        start: In seconds, as is `end`.
        high_hz: With None, the box has no top.
    """

    source: int
    kind: Literal["silent", "sounds"]
    start: float
    end: float
    low_hz: float = 0.0
    high_hz: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in ("silent", "sounds"):
            raise InputError(f"marks: there is no kind {self.kind!r}; give silent or sounds")
        if not _is_range(self.start, self.end):
            until = "" if self.end == sys.float_info.max else f" to {self.end!r}"
            raise InputError(
                f"marks: from {self.start!r}{until} is not a valid time range; "
                "give a start of 0 seconds or more, and a later end"
            )
        if not _is_range(self.low_hz, sys.float_info.max if self.high_hz is None else self.high_hz):
            until = "" if self.high_hz is None else f" to {self.high_hz!r}"
            raise InputError(
                f"marks: from {self.low_hz!r}{until} is not a valid frequency range; "
                "give a low_hz of 0 or more, and a high_hz that is higher, or null"
            )

    @property
    def top_hz(self) -> float:
        """`high_hz` as a number."""
        return self.high_hz or math.inf


@dataclass(frozen=True)
class Edits:
    """A user's corrections to a separation of one recording.

    Attributes:
        sources: The name of each source.
        marks: Where two marks of one source overlap, the later one holds.
        seed: That of the separation.
        sha256: The hash of the recording's file. With None, the edits apply to any recording.
        separated: The names of the separation's stems. By default, there is one for each source.
        parts: For each source, the stems that it starts from, counted from 1: several after a
            merge, and none for a new source. A stem that no source has is shared among them.
        digests: The hash of each of those stems' files, if they were kept.
        method: Separates the recording again if they were not.
        gains_db: Each source's fader. It changes the remix, and no stem.
        folder: Where the edits were read from. It is not saved.
    """

    sources: tuple[str, ...]
    marks: tuple[Mark, ...] = ()
    seed: int = 0
    sha256: str | None = None
    separated: tuple[str, ...] = ()
    parts: tuple[tuple[int, ...], ...] = ()
    digests: tuple[str, ...] = ()
    method: str = "auto"
    gains_db: tuple[float, ...] = ()
    folder: Path | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        with located("sources"):
            count = len(checked_sources(self.sources))
        defaults: dict[str, Any] = {
            "separated": [f"source{number}" for number in range(1, count + 1)],
            "parts": [[number] for number in range(1, count + 1)],
            "gains_db": [0] * count,
        }
        for key in ("sources", "marks", "digests", *defaults):
            with located(key):
                values = getattr(self, key) or defaults.get(key, ())
                object.__setattr__(
                    self, key, tuple(map(tuple, values) if key == "parts" else values)
                )
        with located("seed"):
            check_seed(self.seed)
        self._check_separation()
        self._check_marks()
        with located("gains_db"):
            in_range = all(MIN_GAIN_DB <= gain <= MAX_GAIN_DB for gain in self.gains_db)
            if len(self.gains_db) != count or not in_range:
                raise InputError(
                    f"gains_db: give each source one number from {MIN_GAIN_DB} to {MAX_GAIN_DB}"
                )

    @property
    def is_regrouped(self) -> bool:
        """Whether any source was merged, removed or added."""
        return self.parts != tuple((number + 1,) for number in range(len(self.separated)))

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
            edits = cls.from_fields(upgrade_edits(fields, version))
        except FieldError as error:
            raise InputError(f"{path}, line {line_of(text, error.location)}: {error}") from error
        return replace(edits, folder=path.absolute().parent)

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "Edits":
        """The inverse of `to_fields`, which checks each field."""
        with located():
            check_keys(fields, cls)
        with located("marks"):
            listed = list(enumerate(fields.get("marks", ())))
        marks = []
        for index, mark in listed:
            with located("marks", index):
                check_keys(mark, Mark)
                # One field at a time, so that the first wrong one is named.
                valid: Any = asdict(Mark(1, "silent", 0, sys.float_info.max))
                for key in filter(mark.__contains__, valid):
                    valid[key] = mark[key]
                    with located(key):
                        made = Mark(**valid)
                marks.append(made)
        settings: dict[str, Any] = fields | {"marks": marks}
        return cls(**settings)

    def to_fields(self) -> dict[str, Any]:
        """Plain values."""
        return {key: value for key, value in asdict(self).items() if key != "folder"}

    def save(self, path: StrPath) -> None:
        """Write them as JSON, in place of any file of that name."""
        write_json(Path(path), {"format_version": FORMAT_VERSION, **self.to_fields()})

    def suits(self, path: StrPath) -> bool:
        """False if there is a file at `path`, and they were made for another."""
        return self.sha256 is None or not os.path.isfile(path) or self.sha256 == digest(Path(path))

    def check_recording(self, path: StrPath) -> None:
        """Refuse a file that they do not suit."""
        if not self.suits(path):
            raise InputError(f"{path}: the edits were made for another file; give that file")

    def _check_separation(self) -> None:
        with located("separated"):
            count = len(checked_sources(self.separated))
        with located("parts"):
            used = [number for part in self.parts for number in part]
            known = all(type(number) is int and 1 <= number <= count for number in used)
            if len(self.parts) != len(self.sources) or not known or len(set(used)) < len(used):
                raise InputError(
                    f"parts: give each source a list of the stems 1 to {count}, and none twice"
                )
            if not used:
                raise InputError("parts: every separated stem is removed; keep at least one")
        with located("digests"):
            if len(self.digests) not in (0, count):
                raise InputError(f"digests: give one for each of the {count} stems, or none")
        with located("method"):
            if not isinstance(self.method, str):
                raise InputError("method: is not a name; give auto, or leave it out")

    def _check_marks(self) -> None:
        with located("marks"):
            if len(self.marks) > MAX_MARKS:
                raise InputError(f"marks: {len(self.marks)} are too many; keep at most {MAX_MARKS}")
        for index, mark in enumerate(self.marks):
            with located("marks", index, "source"):
                if type(mark.source) is not int or not 1 <= mark.source <= len(self.sources):
                    raise InputError(
                        f"marks: there is no source {mark.source!r}; give 1 to {len(self.sources)}"
                    )


def digest(path: Path) -> str:
    """The SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_range(low: Any, high: Any) -> bool:
    return all(type(end) in (int, float) for end in (low, high)) and 0 <= low < high < math.inf
