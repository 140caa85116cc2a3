"""Giving each recording a folder for its stems, whose name is made from its own path alone."""

import hashlib
import os
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path, PurePath, PurePosixPath
from typing import TypeVar

from lightning_sep.storage.names import folded, portable_name

Key = TypeVar("Key", bound=Hashable)
MAX_BYTES = 245


def short_name(file: PurePath) -> str:
    """Its name without its last extension, as any system can open it."""
    return _portable(file.stem if file.stem.strip(".") else f"_{file.name}")


def flat_names(file: Path, root: Path | None) -> list[str]:
    """The folders that a file may get, from the shortest. `root` is the input that holds it."""
    below = file.relative_to(root).parent.parts if root else ()
    name, extension = short_name(file), file.suffix[1:]
    longer = "-".join([*(below or [file.absolute().parent.name]), name])
    options = [name, longer, f"{longer if below else name}-{extension}", f"{longer}-{extension}"]
    return [*map(_portable, options), f"{_portable(longer)}-{path_digest(file)}"]


def mirrored_names(relative: PurePath, identity: str) -> list[str]:
    """The same for a tree that mirrors the input's. `identity` tells it from any other file."""
    parent = PurePosixPath(*map(_portable, relative.parent.parts))
    whole = parent / _portable(relative.name)
    return [str(parent / short_name(relative)), str(whole), f"{whole}-{identity}"]


def mirrored_input_names(file: Path, root: Path | None) -> list[str]:
    """The same for `--mirror`. A file given by a relative path keeps it, unless it leads up."""
    relative = file.relative_to(root) if root else file
    if relative.is_absolute() or ".." in relative.parts:
        relative = Path(file.name)
    *plain, last = mirrored_names(relative, path_digest(file))
    parent = Path(os.path.abspath(root or file.parent)).name
    return [*plain, mirrored_names(parent / relative, "")[0], last]


def assign(options: Mapping[Key, Sequence[str]], owned: Mapping[Key, str]) -> dict[Key, str]:
    """Each file's first option that no other file has. A folder that it `owned` stays its own."""
    claims = Counter(name for names in options.values() for name in set(map(folded, names)))
    first_claims = Counter(folded(names[0]) for names in options.values())
    every = [*owned.values(), *(names[0] for names in options.values())]
    taken = {folded(str(parent)) for name in every for parent in PurePosixPath(name).parents}
    taken |= set(map(folded, owned.values()))

    def first_free(names: Sequence[str]) -> str:
        # A file's shortest name yields only to another file's shortest.
        counts = [first_claims[folded(names[0])], *(claims[folded(name)] for name in names[1:])]
        pairs = zip(names, counts, strict=True)
        return next((n for n, count in pairs if count == 1 and folded(n) not in taken), names[-1])

    return {key: owned.get(key) or first_free(names) for key, names in options.items()}


def path_digest(path: PurePath) -> str:
    """Eight characters that stand for a path."""
    whole = path.absolute() if isinstance(path, Path) else path
    return hashlib.sha256(os.fsencode(os.path.normpath(whole))).hexdigest()[:8]


def _portable(name: str) -> str:
    while len(os.fsencode(name)) > MAX_BYTES:  # The end of a long path is the most specific part.
        name = name[1:]
    return portable_name(name)
