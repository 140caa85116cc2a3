"""Finding the files behind the inputs, and giving each an output folder of its own."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from lightning_sep.audio.find import audio_files
from lightning_sep.errors import InputError


def expand(path: Path, output: Path) -> list[Path]:
    """A file, or all the audio under a folder, less the stems that earlier runs put in it."""
    if not path.is_dir():
        return [path]
    files = audio_files(path, recursive=True)
    inside, outside = output.resolve(), path.resolve()
    if inside == outside:
        files = [file for file in files if not _is_beside_its_input(file, files)]
    elif inside.is_relative_to(outside):
        files = [file for file in files if not file.resolve().is_relative_to(inside)]
    if not files:
        raise InputError(f"{path}: holds no audio files; give a file, or a folder of them")
    return files


def folder_names(files: Sequence[Path]) -> list[str]:
    """Each file's name without its extension. Clashes get the parent, extension or a number."""
    names = [file.stem if file.stem.strip(".") else f"_{file.name}" for file in files]
    groups: dict[str, list[Path]] = {}
    for name, file in zip(names, files, strict=True):
        groups.setdefault(_key(name), []).append(file.absolute())
    taken = {key for key, group in groups.items() if len(group) == 1}
    for index, (name, file) in enumerate(zip(names, files, strict=True)):
        group = groups[_key(name)]
        if len(group) == 1:
            continue
        parents = Counter(other.parent.name for other in group)
        parent = file.absolute().parent.name
        longer = f"{parent}-{name}" if parents[parent] == 1 else f"{name}-{file.suffix[1:]}"
        options = (f"{longer}-{number}" if number > 1 else longer for number in count(1))
        names[index] = next(option for option in options if _key(option) not in taken)
        taken.add(_key(names[index]))
    return names


def _key(name: str) -> str:
    """What a file system that ignores case and composition makes of a name."""
    return unicodedata.normalize("NFC", name).casefold()


def _is_beside_its_input(file: Path, files: Sequence[Path]) -> bool:
    return any(other.parent / other.stem == file.parent for other in files)
