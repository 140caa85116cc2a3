"""The cache's files: a count of samples, then that many float32s. A short file is never trusted."""

import logging
from pathlib import Path

import numpy as np
from torch import Tensor

from lightning_sep.errors import InputError
from lightning_sep.storage.files import atomic

SAMPLE = np.dtype("<f4")
HEADER_BYTES = 8

log = logging.getLogger(__name__)


def write_samples(path: Path, samples: Tensor) -> None:
    """Write a tensor's values in order, or else nothing."""
    values = np.ascontiguousarray(samples.numpy(), SAMPLE).ravel()
    try:
        # NumPy's own `tofile` says nothing if the disk fills up within its last buffer.
        with atomic(path) as partial, partial.open("wb") as file:
            file.write(len(values).to_bytes(HEADER_BYTES, "little"))
            file.write(values.data)
    except OSError as error:
        raise InputError(
            f"{path}: this cache file cannot be written ({error.strerror}); "
            "make room, or move the cache with data.cache_dir or XDG_CACHE_HOME"
        ) from error


def is_whole(path: Path) -> bool:
    """Whether the file is there, with as many samples as were written. A damaged one is named."""
    if not path.exists():
        return False
    with path.open("rb") as file:
        stated = int.from_bytes(file.read(HEADER_BYTES), "little")
    if path.stat().st_size == HEADER_BYTES + stated * SAMPLE.itemsize:
        return True
    log.warning("%s: this cache file is damaged, so it is made again", path)
    return False


def count_samples(path: Path) -> int:
    """The samples in a file that `is_whole`."""
    return (path.stat().st_size - HEADER_BYTES) // SAMPLE.itemsize


def read_samples(path: Path, start: int, out: np.ndarray) -> None:
    """Fill a contiguous array from sample `start` on, with no copy in between."""
    missing = out.data.cast("B") if out.size else memoryview(b"")
    try:
        with open(path, "rb", buffering=0) as file:
            file.seek(HEADER_BYTES + start * SAMPLE.itemsize)
            while missing and (n_bytes := file.readinto(missing)):
                missing = missing[n_bytes:]
    except OSError as error:
        raise _lost(path, f"cannot be read ({error.strerror})") from error
    if missing:
        raise _lost(path, "was cut short while it was in use")


def _lost(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: this cache file {cause}; run this again, which makes it anew")
