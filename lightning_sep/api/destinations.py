"""Where a recording's stems go, and whether they may."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from lightning_sep.audio.find import audio_files
from lightning_sep.audio.read import Audio
from lightning_sep.audio.write import FORMATS, check_format
from lightning_sep.contracts import Separator
from lightning_sep.errors import InputError, suggest
from lightning_sep.files import check_new_file, check_writable

PICTURE = "spectrograms.png"


def check_destination(
    audio: Audio,
    folder: Path,
    separator: Separator,
    format: str = "wav",
    overwrite: bool = False,
    spectrograms: bool = False,
    pitch: bool = False,
) -> list[Path]:
    """Refuse a folder that cannot take the stems, before any work. Returns their paths."""
    if format not in FORMATS:
        raise InputError(f"format: there is no {format!r}; {suggest(format, FORMATS)}")
    check_format(audio, format)
    check_writable(folder)
    paths = [folder / f"{source}.{format}" for source in separator.sources]
    extras = [folder / PICTURE] if spectrograms else []
    extras += [path.with_suffix(".csv") for path in paths] if pitch else []
    check_outputs([*earlier_stems(folder, separator), *paths, *extras], [audio], overwrite)
    return paths


def check_outputs(paths: Iterable[Path], inputs: Iterable[Audio], overwrite: bool) -> None:
    """Refuse paths that cannot be written, or that hold files which must stay. Inputs always do."""
    files = [audio.name for audio in inputs if os.path.exists(audio.name)]
    for path in paths:
        if path.exists() and any(map(path.samefile, files)):
            raise InputError(f"{path}: is the input, and would be replaced; choose another -o")
        check_new_file(path, overwrite)


def earlier_stems(folder: Path, separator: Separator) -> list[Path]:
    """The files in a folder that are named as this separator names its stems."""
    names = "|".join(map(re.escape, separator.sources)) if separator.named else r"source\d"
    pattern = re.compile(rf"({names})\.({'|'.join(FORMATS)})")
    files = audio_files(folder) if folder.is_dir() else []
    return [path for path in files if pattern.fullmatch(path.name)]
