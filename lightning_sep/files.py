"""Writing files so that a final name never holds half of one."""

import json
import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lightning_sep.errors import InputError

StrPath = str | os.PathLike[str]


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Give a hidden path to write to, and rename it to `path` if the block succeeds."""
    partial = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    finally:
        if os.path.lexists(partial):
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as partial:
        partial.write_text(text, "utf-8")


def write_json(path: Path, record: object) -> None:
    """Write plain values atomically."""
    write_text(path, json.dumps(record, indent=1) + "\n")


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot be made or written to. Leaves nothing behind."""
    try:
        existing = next(path for path in (folder, *folder.parents) if path.exists())
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write here ({error.strerror}); choose another folder"
        ) from error


def check_new_file(path: Path, overwrite: bool) -> None:
    """Refuse a path that cannot be written, or that holds a file which must stay."""
    check_writable(path.parent)
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give the name of a file")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: already exists; choose another name, or pass --overwrite")


def check_version(path: Path, found: object, known: int) -> None:
    """Refuse a stored file whose `format_version` this release cannot read."""
    if type(found) is not int or found < 1:
        raise InputError(f"{path}: has no valid format_version; restore the file")
    if found > known:
        raise InputError(f"{path}: was written by a newer lightning-sep; upgrade to read it")
