"""One recording that is being corrected: its marks, its stems, and the files that keep them."""

import logging
import secrets
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import torch
from torch import Tensor

from lightning_sep.api.separation import separate
from lightning_sep.applications.edited import Edited
from lightning_sep.applications.marks import Edits, Mark, digest
from lightning_sep.audio.read import from_samples, open_file
from lightning_sep.audio.write import write_stems
from lightning_sep.errors import InputError
from lightning_sep.inference.destinations import check_outputs, stem_paths
from lightning_sep.limits import MAX_EDIT_MINUTES
from lightning_sep.storage.files import check_writable
from lightning_sep.storage.names import numbered_sources

EDITS_FILE = "edits.json"
KEPT_TAKES = 3

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Take:
    """The stems, `(source, channel, time)`, that some marks give. Each take has its own id."""

    id: str
    marks: tuple[Mark, ...]
    stems: Tensor


class Closed(Exception):
    """Ends a fit whose session has closed."""


class Session:
    """Keeps every change of the marks on disk at once, and fits in a thread of its own.

    Attributes:
        takes: The first separation as `before` and, once marks are refined, the latest as `after`.
        revision: Counts the changes, so that a second tab cannot undo what it has not seen.
        progress: The fraction that is done of the running fit, or None.
        error: Why the last fit failed, or None.
    """

    def __init__(
        self, path: Path, folder: Path, sources: int | None, device: torch.device, seed: int
    ) -> None:
        check_writable(folder)
        self.path, self.folder, self.device, file = path, folder, device, open_file(path)
        self.mixture, self.rate = file.read(max_seconds=60 * MAX_EDIT_MINUTES), file.rate
        self.audio = replace(
            from_samples(self.mixture, file.rate, file.name), metadata=file.metadata
        )
        self.seconds = self.mixture.shape[-1] / file.rate
        self._on_disk = self._read_edits()
        names = numbered_sources(2 if sources is None else sources)
        self.edits = self._on_disk or Edits(names, seed=seed, sha256=digest(path))
        if not self.edits.suits(path) or sources not in (None, len(self.edits.sources)):
            cause = (
                f"{len(self.edits.sources)} sources" if self.edits.suits(path) else "another file"
            )
            raise InputError(
                f"{folder / EDITS_FILE}: holds the marks of {cause}; choose another -o"
            )
        self.takes: Mapping[str, Take] = {}
        self.revision = 0
        self.progress: float | None = None
        self.error: str | None = None
        self._separator = Edited(self.edits, keep_fits=True)
        self._refined: list[Take] = []
        self._worker: threading.Thread | None = None
        self._closed, self._saved = False, dict[Path, tuple[int, int]]()

    @property
    def latest(self) -> Take | None:
        """The stems of the latest marks that were refined."""
        return self.takes.get("after") or self.takes.get("before")

    def change(self, edits: Edits, revision: object) -> None:
        """Take new names and marks, from a page that has seen `revision`."""
        if len(edits.sources) != len(self.edits.sources):
            raise InputError(f"sources: there are {len(self.edits.sources)}; name each of them")
        if revision != self.revision:
            raise InputError("The marks were changed in another tab. Here they are; try again.")
        if self._read_edits() not in (None, self._on_disk):
            raise InputError(
                f"{self.folder / EDITS_FILE}: was changed elsewhere; start `edit` again"
            )
        edits = replace(self.edits, sources=edits.sources, marks=edits.marks)
        edits.save(self.folder / EDITS_FILE)
        self.edits = self._on_disk = edits
        self.revision += 1
        self._follow_marks()

    def refine(self) -> None:
        """Start to bring the stems up to date with the marks, unless a fit is running."""
        if self.progress is None:
            self.progress, self.error = 0.0, None
            self._worker = threading.Thread(target=self._fit, args=[self.edits.marks])
            self._worker.start()

    def conflicting_files(self) -> list[Path]:
        """The files that `save` would replace, except those that it wrote itself."""
        return [path for path in self._paths() if path.exists() and not self._is_ours(path)]

    def save(self, overwrite: bool, take_id: object = None) -> list[Path]:
        """Write the stems, and remove those that this session saved under earlier names.

        Args:
            take_id: The take to save. By default, that of the latest marks.
        """
        take, paths = self.latest, self._paths()
        if take_id is not None:
            take = next((known for known in self.takes.values() if known.id == take_id), None)
            if take is None:
                raise InputError("Those stems were refined again in another tab. Reload the page.")
        elif take is None or take.marks != self.edits.marks:
            raise InputError("The stems do not include your latest marks yet. Press Refine first.")
        check_outputs([path for path in paths if not self._is_ours(path)], [self.audio], overwrite)
        write_stems(paths, [take.stems], self.audio)
        for path in filter(self._is_ours, self._saved.keys() - set(paths)):
            path.unlink()
        self._saved = {path: _stamp(path) for path in paths}
        return paths

    def saved_file(self, index: int) -> Path | None:
        """A source's stem as this session last saved it, unless that has changed since."""
        return next(
            (path for path in list(self._saved)[index : index + 1] if self._is_ours(path)), None
        )

    def close(self) -> None:
        """End any fit that is running."""
        self._closed = True
        if self._worker:
            self._worker.join()

    def _fit(self, marks: tuple[Mark, ...]) -> None:
        try:
            takes = {"before": self.takes.get("before") or self._take(())}
            if marks:
                takes["after"] = self._take(marks)
                self._refined = [*self._refined, takes["after"]][-KEPT_TAKES:]
            self.takes = takes
            self._follow_marks()
        except Closed:
            pass
        except Exception as error:  # The page would otherwise wait for ever.
            log.exception("The separation failed.")
            self.error = f"The separation failed: {error}"
        finally:
            self.progress = None

    def _follow_marks(self) -> None:
        """After an undo or a redo, bring back the stems that these marks had."""
        if before := self.takes.get("before"):
            same = [take for take in self._refined if take.marks == self.edits.marks]
            if same or not self.edits.marks:
                self.takes = {"before": before} | ({"after": same[-1]} if same else {})

    def _take(self, marks: tuple[Mark, ...]) -> Take:
        def report(seconds: float) -> None:
            if self._closed:
                raise Closed
            self.progress = seconds / self.seconds

        self._separator.edits = replace(self.edits, marks=marks, sha256=None)
        stems = separate(self.audio, method=self._separator, device=self.device, progress=report)
        return Take(secrets.token_hex(4), marks, torch.stack(list(stems.values())))

    def _read_edits(self) -> Edits | None:
        path = self.folder / EDITS_FILE
        return Edits.read(path) if path.exists() else None

    def _paths(self) -> list[Path]:
        return stem_paths(self.folder, self.edits.sources, "wav")

    def _is_ours(self, path: Path) -> bool:
        return path.exists() and self._saved.get(path) == _stamp(path)


def _stamp(path: Path) -> tuple[int, int]:
    return path.stat().st_mtime_ns, path.stat().st_size
