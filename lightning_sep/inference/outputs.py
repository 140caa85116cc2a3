"""Refusing to write any file that would replace an input, or a file that must stay."""

import os
from collections.abc import Container, Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path

from lightning_sep.audio.find import is_audio
from lightning_sep.errors import InputError
from lightning_sep.inference.locks import locked
from lightning_sep.storage.files import StrPath, check_new_file


def file_id(path: StrPath) -> Hashable:
    """A value that is equal for all paths and links to one file, even before it exists."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def check_output(path: Path, protected: Container[Hashable], overwrite: bool) -> None:
    """`protected` holds the `file_id` of each file that must stay even with `overwrite`."""
    if file_id(path) in protected:
        raise InputError(
            f"{path}: is the input or the report of this command, and would be replaced; "
            "write the output somewhere else"
        )
    check_new_file(path, overwrite)


@contextmanager
def reserved_report(path: Path, protected: Container[Hashable], overwrite: bool) -> Iterator[None]:
    """Check the path of a `--json` file, and keep other commands from it until the block ends."""
    with locked(path.parent, path.name):
        if path.is_file() and is_audio(path):
            raise InputError(f"{path}: is a recording; give --json another name")
        check_output(path, protected, overwrite)
        yield
