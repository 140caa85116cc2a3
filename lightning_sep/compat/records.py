"""Reading the `.recording.json` that `predict` once left in each folder, in place of a tag."""

import json
from pathlib import Path

from lightning_sep.storage.files import check_version

RECORD = ".recording.json"
FORMAT_VERSION = 1


def recorded_origin(stem: Path) -> tuple[str, str, int] | None:
    """Its recording's path and `size_and_time`, and the number of stems, if a record lists it."""
    try:
        record = json.loads((stem.parent / RECORD).read_bytes())
    except FileNotFoundError:
        return None
    check_version(stem.parent / RECORD, record["format_version"], FORMAT_VERSION)
    if stem.name not in record["stems"]:
        return None
    return record["path"], f"{record['bytes']}@{record['modified']}", len(record["stems"])


def size_and_time(file: Path) -> str:
    """What such a record has in place of a digest of the contents."""
    status = file.stat()
    return f"{status.st_size}@{int(status.st_mtime)}"
