"""Making commands that write to the same place take turns.

`filelock` would leave a lock file beside every stem, and add 70 ms to the start-up.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from lightning_sep.inference.folders import path_digest
from lightning_sep.storage.files import check_writable
from lightning_sep.storage.names import folded


@contextmanager
def locked(folder: Path, name: str = "") -> Iterator[None]:
    """Wait for sole use of a folder's stems, or of the file `name` in it.

    The folder is created if need be, and removed again if nothing was written to it.
    """
    check_writable(folder)
    is_new = not folder.exists()
    lock = folder / f".{path_digest(PurePosixPath(folded(name)))}.lock"
    try:
        with _held(lock):
            yield
    finally:
        if is_new:
            with suppress(OSError):
                folder.rmdir()


@contextmanager
def _held(lock: Path) -> Iterator[None]:
    if sys.platform == "win32":  # It has no flock.
        yield
        return
    import fcntl

    while True:
        try:
            lock.parent.mkdir(parents=True, exist_ok=True)
            file = lock.open("ab")
        except FileNotFoundError:  # The last holder has just removed its empty folder.
            continue
        with file:
            with suppress(OSError):  # Some cluster file systems have no locks.
                fcntl.flock(file, fcntl.LOCK_EX)
            if not _is_still_there(lock, file.fileno()):
                continue
            try:
                yield
            finally:
                lock.unlink(missing_ok=True)
            return


def _is_still_there(lock: Path, descriptor: int) -> bool:
    """A holder removes the file as it leaves, so those that waited must open a new one."""
    with suppress(OSError):
        return os.path.samestat(lock.stat(), os.fstat(descriptor))
    return False
