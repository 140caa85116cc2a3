"""What became of each input of a batch, for `separate --json` and `lightning predict` alike."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from lightning_sep.errors import InputError, cause_of
from lightning_sep.storage.files import write_json

FORMAT_VERSION = 1
Entry = dict[str, Any]
"""An input's `path` and `status`, and any of `stems`, `cause` and `warnings`."""


def ignored(path: str) -> Entry:
    """The entry of a file that holds no audio."""
    return {"path": path, "status": "ignored", "cause": "it holds no audio that can be read"}


def failed(path: str, error: Exception, name: str) -> Entry:
    """The entry of a failure. Its cause begins with the input's `name`, or another file's."""
    cause = cause_of(error)
    return {
        "path": path,
        "status": "failed",
        "cause": cause if isinstance(error, InputError) else f"{name}: {cause}",
    }


def counted(entries: Iterable[Entry]) -> Counter[str]:
    """How many have each status."""
    return Counter(entry["status"] for entry in entries)


def in_words(counts: Counter[str]) -> str:
    """The line with which a batch ends."""
    kinds = {"done before": counts["skipped"], "not audio": counts["ignored"]}
    why = ", ".join(f"{count} {kind}" for kind, count in kinds.items() if count)
    skipped = f"{sum(kinds.values())} skipped{f' ({why})' * bool(why)}"
    return f"{counts['done']} done, {skipped}, {counts['failed']} failed."


def save_manifest(path: Path, entries: Iterable[Entry]) -> None:
    """Write them as JSON, in the order of their paths."""
    files = sorted(entries, key=lambda entry: entry["path"])
    write_json(path, {"format_version": FORMAT_VERSION, "counts": counted(files), "files": files})
