"""The status of each input of a batch, for `--json`, `predict` and `test` alike."""

import json
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

from lightning_sep.errors import InputError, cause_of
from lightning_sep.storage.files import write_json

FORMAT_VERSION = 1
NOT_AUDIO = "it holds no audio that can be read"
LIKE_A_STEM = "it is named like a stem; to separate it, give it as an input of its own"
IN_THE_OUTPUT = "it is in the output folder"
_IN_SHORT = {
    None: "done before",
    NOT_AUDIO: "not audio",
    LIKE_A_STEM: "named like a stem",
    IN_THE_OUTPUT: "in the output folder",
}


class Entry(NamedTuple):
    """One input of a batch.

    Attributes:
        stems: A folder.
        warnings: Those that were logged.
        sources: The `record` of each stem's summary.
    """

    path: str
    status: Literal["pending", "done", "skipped", "ignored", "failed"]
    stems: str | None = None
    cause: str | None = None
    warnings: list[str] | None = None
    confidence: float | None = None
    sources: dict[str, dict[str, Any]] | None = None

    @classmethod
    def failed(cls, path: str, error: Exception) -> "Entry":
        """Its cause begins with the name of a file, as that of any `InputError` does."""
        prefix = "" if isinstance(error, InputError) else f"{path}: "
        return cls(path, "failed", cause=prefix + cause_of(error))


def summary(entries: Collection[Entry]) -> str:
    """The line with which a batch ends."""
    counts = Counter(entry.status for entry in entries)
    causes = Counter(entry.cause for entry in entries if entry.status in ("skipped", "ignored"))
    reasons = [f"{causes[cause]} {short}" for cause, short in _IN_SHORT.items() if causes[cause]]
    details = f" ({', '.join(reasons)})" if reasons else ""
    return f"{counts['done']} done, {causes.total()} skipped{details}, {counts['failed']} failed."


def save_manifest(path: Path, entries: Iterable[Entry]) -> None:
    """Write them as JSON, in the order of their paths."""
    files = [
        {key: value for key, value in entry._asdict().items() if value is not None}
        for entry in sorted(entries, key=lambda entry: entry.path)
    ]
    counts = Counter(file["status"] for file in files)
    write_json(path, {"format_version": FORMAT_VERSION, "counts": counts, "files": files})


def with_earlier_findings(entries: Iterable[Entry], manifest: Path) -> Iterator[Entry]:
    """Give each skipped entry what an earlier manifest, if there is one, says of its stems."""
    files = json.loads(manifest.read_bytes())["files"] if is_manifest(manifest) else []
    earlier = {file["path"]: file for file in files}
    for entry in entries:
        file = earlier.get(entry.path, {}) if entry.status == "skipped" else {}
        yield entry._replace(**{key: file[key] for key in ("confidence", "sources") if key in file})


def is_manifest(path: Path) -> bool:
    """Whether `save_manifest` wrote this file."""
    with suppress(OSError, TypeError, ValueError):
        return {"format_version", "counts", "files"} == set(json.loads(path.read_bytes()))
    return False
