"""Finding the stems that edits start from, and keeping them once they are saved over."""

import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from lightning_sep.applications.marks import Edits, digest
from lightning_sep.audio.read import Audio, open_file
from lightning_sep.audio.remix import REMIX
from lightning_sep.audio.stretches import stacked
from lightning_sep.errors import InputError
from lightning_sep.inference.origins import Origin, possible_stems
from lightning_sep.limits import MAX_SOURCES
from lightning_sep.storage.files import atomic
from lightning_sep.storage.names import MIXTURE, REST

UNEDITED = ".unedited"
SUM_TOLERANCE = 1e-3
"""Files with no tag are stems if their sum is this near the recording, as a ratio of norms."""


def stems_in(folder: Path, recording: Path, audio: Audio) -> list[Path]:
    """The latest whole set of the recording's stems in a folder, or none. `rest` is last."""
    sets: dict[tuple[Origin | None, str], list[Path]] = {}
    for path in possible_stems(folder):
        if not (path.name.startswith(".") or path.samefile(recording)):
            sets.setdefault((Origin.in_stem(path), path.suffix), []).append(path)
    whole = []
    for (tag, _), paths in sets.items():
        paths.sort(key=_modified, reverse=True)
        if tag and tag.n_stems.isdecimal() and len(paths) == int(tag.n_stems):
            whole += [paths] if tag.matches(recording) else []
            continue
        # They were written with no tag, or the user has since copied or changed some.
        if tag and (tag.n_stems == "0" or not tag.matches(recording)):
            continue
        paths = [path for path in paths if path.stem not in (MIXTURE, REMIX)]
        count = int(tag.n_stems) if tag and tag.n_stems.isdecimal() else len(paths)
        whole += [own for own in (paths[-count:], paths[:count]) if _add_up(own, audio)][:1]
    latest = max(whole, key=lambda paths: _modified(paths[0]), default=[])
    return sorted(latest, key=lambda path: (path.stem == REST, path.stem))


def unedited_stems(edits: Edits, folder: Path) -> list[Path]:
    """The files that the edits were made on, or none if any is missing or has changed."""
    paths = [*possible_stems(folder / UNEDITED), *possible_stems(folder)]
    found = [
        next((path for path in paths if path.stem == name and digest(path) == wanted), None)
        for name, wanted in zip(edits.separated, edits.digests, strict=False)
    ]
    return [] if None in found else list(filter(None, found))


def keep(stems: Sequence[Path], folder: Path) -> list[Path]:
    """Put stems where saving does not replace them. A hard link takes no time and no room."""
    kept = [folder / UNEDITED / stem.name for stem in stems]
    for stem, path in zip(stems, kept, strict=True):
        if not (path.exists() and path.samefile(stem)):
            with atomic(path) as partial:
                try:
                    os.link(stem, partial)
                except OSError:  # Another disk, or a file system with no links.
                    shutil.copyfile(stem, partial)
    for path in set(possible_stems(folder / UNEDITED)) - set(kept):
        path.unlink()
    return kept


def _modified(path: Path) -> int:
    return path.stat().st_mtime_ns


def _add_up(paths: Sequence[Path], audio: Audio) -> bool:
    if not 2 <= len(paths) <= MAX_SOURCES:
        return False
    with suppress(InputError):
        pairs = zip(stacked(list(map(open_file, paths)), audio), audio.blocks(), strict=True)
        for stems, mixture in pairs:
            if (stems.sum(dim=0) - mixture).norm() > SUM_TOLERANCE * mixture.norm() + 0.01:
                return False
        return True
    return False
