"""Writing files so that a final name never holds half of one."""

import itertools
import json
import os
import tempfile
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from lightning_sep.errors import InputError, is_out_of_space

StrPath = str | os.PathLike[str]
RETRY_SECONDS = (0.05, 0.2, 0.5, 1.0, 0.0)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Give a hidden path to write to, and rename it to `path` if the block succeeds."""
    with atomic_together([path]) as (partial,):
        yield partial


@contextmanager
def atomic_together(paths: Sequence[Path]) -> Iterator[list[Path]]:
    """`atomic` for several files, of which none gets its name until all are on the disk."""
    partials = [path.with_name(f".{uuid.uuid4().hex}.part") for path in paths]
    try:
        with writing(*paths):
            for path in paths:
                path.parent.mkdir(parents=True, exist_ok=True)
            yield partials
            for partial in partials:
                with partial.open("rb+") as written:
                    os.fsync(written.fileno())
        replace_files(partials, paths)
    finally:
        for partial in filter(os.path.lexists, partials):
            partial.unlink()


@contextmanager
def writing(*paths: Path) -> Iterator[None]:
    """Name the file if its disk is full. torch hides that error behind one of its own."""
    try:
        yield
    except Exception as error:
        cause: BaseException | None = error
        while cause and not is_out_of_space(cause):
            cause = cause.__context__
        if not isinstance(cause, OSError):
            raise
        name = paths[0] if len(paths) == 1 else paths[0].parent
        raise OSError(cause.errno, cause.strerror, str(name)) from error


def replace_files(new: Sequence[Path], paths: Sequence[Path]) -> None:
    """Rename files. Windows refuses while a player has the old one open, so the new one is kept."""
    kept = []
    for file, path in zip(new, paths, strict=True):
        for seconds in RETRY_SECONDS:
            with suppress(PermissionError):
                file.replace(path)
                break
            time.sleep(seconds)
        else:
            others = (path.with_stem(f"{path.stem}.new{n or ''}") for n in itertools.count())
            kept.append((path, file.rename(next(other for other in others if not other.exists()))))
    if kept:
        raise InputError(
            f"{kept[0][0]}: is in use by another program, and could not be replaced; "
            f"close that, and take {', '.join(other.name for _, other in kept)} beside it"
        )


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
