"""Libraries that can fail to import on a working installation, and so are imported late."""

import shutil
from importlib import import_module
from typing import Any, Literal

from lightning_sep.errors import InputError


def import_torchaudio() -> Any:
    """torchaudio, with its `functional`, `transforms` and `models`."""
    try:
        return import_module("torchaudio")
    except (ImportError, OSError, RuntimeError) as error:
        raise InputError(
            "torchaudio: fails to import, as its CUDA build does beside a CPU-only torch; "
            "install both from the same index"
        ) from error


def has_ffmpeg() -> bool:
    """Whether ffmpeg and ffprobe are on the PATH. musdb and museval need them to import."""
    return all(map(shutil.which, ("ffmpeg", "ffprobe")))


def import_sigsep(name: Literal["musdb", "museval"], needed_by: str) -> Any:
    """musdb or museval. `needed_by` is the setting that an error names."""
    if not has_ffmpeg():
        raise InputError(
            f"{needed_by}: needs {name}, which needs the programs ffmpeg and ffprobe; "
            "install them, as with apt install ffmpeg"
        )
    return import_module(name)
