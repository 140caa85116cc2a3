"""One recording that is being corrected: its marks, its stems, and the files that keep them."""

import logging
import secrets
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import torch
from torch import Tensor

from lightning_sep.applications.marks import Edits, digest
from lightning_sep.applications.unedited import stems_in
from lightning_sep.audio.read import open_file
from lightning_sep.editor.checks import check_marks
from lightning_sep.editor.saving import Saver, What
from lightning_sep.editor.separation import Separation
from lightning_sep.editor.takes import Take, take_id
from lightning_sep.errors import InputError, cause_of
from lightning_sep.storage.files import check_writable
from lightning_sep.storage.names import numbered_sources

EDITS_FILE = "edits.json"
KEPT_TAKES = 3

log = logging.getLogger(__name__)


class Closed(InputError):
    """Ends the work of a session that has closed."""


class Session:
    """Keeps every change of the marks on disk at once, and refines in a thread of its own.

    Attributes:
        id: Tells a page that the server has been started again.
        revision: Counts the changes, so that a second tab cannot undo what it has not seen.
        takes: The stems with no marks as `before`, and with the last refined ones as `after`.
        saving: The fraction of the recording that a running save has read, or None.
        error: Why the last work failed, or None.
        notice: What the user should know about the folder, or None.
        lock: Is held while the edits or the takes change.
        saved: The files of the last save.
    """

    def __init__(
        self, path: Path, folder: Path, sources: int | None, device: torch.device, seed: int
    ) -> None:
        check_writable(folder)
        self.path, self.folder, self.recording = path, folder, open_file(path)
        self.id, self.revision = secrets.token_hex(4), 0
        self.sha256, self._on_disk = digest(path), self._read_edits()
        self.notice: str | None = None
        self._open(sources, device, seed)
        self.takes: Mapping[str, Take] = {}
        self.saving: float | None = None
        self.error: str | None = None
        self.saved: list[Path] = []
        self._separating, self._refined, self._closed = 0.0, list[Take](), False
        self.lock, self._save_lock = threading.RLock(), threading.Lock()
        self._worker = ThreadPoolExecutor(1)

    @property
    def latest(self) -> Take | None:
        """The stems of the latest marks that were refined."""
        return self.takes.get("after") or self.takes.get("before")

    @property
    def is_stale(self) -> bool:
        """Whether those lack a change of the marks."""
        return (latest := self.latest) is None or latest.id != take_id(self.edits)

    @property
    def progress(self) -> float | None:
        """The fraction that is done of the separation or the refinement, or None if none runs."""
        if self.error:
            return None
        return latest.progress if (latest := self.latest) else self._separating

    def start(self) -> None:
        """Open or make the stems, and apply any marks."""
        if self.separation.ready.is_set():
            self.refine()
        else:
            self._in_background(self._separate)

    def change(self, edits: Edits, revision: object, session: object = None) -> None:
        """Take new sources and marks, from a page that has seen `revision` of that session."""
        if self.separation.ready.is_set() and not self.error:
            check_marks(edits, self.edits, self.separation, self.separation.rate)
        with self.lock:
            if revision != self.revision or session not in (None, self.id):
                raise InputError("The marks were changed in another tab. Here they are; try again.")
            is_regrouped = edits.parts != self.edits.parts
            self._store(replace(edits, digests=self.edits.digests))
            self.revision += 1
            if is_regrouped:  # The lanes have changed, so no earlier stems can be shown in them.
                self.refine()
            elif not edits.marks or any(take.id == take_id(self.edits) for take in self._refined):
                self.refine()  # After an undo or a redo, bring back the stems that these marks had.

    def refine(self, first_seconds: float = 0.0) -> None:
        """Bring the stems up to date with the marks: at once where they are read, then all."""
        with self.lock:
            if not self.separation.ready.is_set() or (self.error and not self.takes):
                return
            self.error, edits = None, self.edits
            takes = {"before": Take(self.separation, replace(edits, marks=()), self._check)}
            if edits.marks:
                kept = {take.id: take for take in self._refined}
                after = kept.pop(take_id(edits), None) or Take(self.separation, edits, self._check)
                self._refined, takes["after"] = [*kept.values(), after][-KEPT_TAKES:], after
            self.takes = takes
            if edits.marks and after.progress is not None:
                self._in_background(
                    lambda: after.finish(first_seconds, lambda: self.latest is after)
                )

    def take(self, wanted: object) -> Take | None:
        """The take of that id, if it is one of the last few."""
        return next((t for t in (*self.takes.values(), *self._refined) if t.id == wanted), None)

    def save(
        self,
        what: What,
        overwrite: bool,
        take_id: object = None,
        gains_db: Sequence[float] | None = None,
    ) -> list[Path]:
        """Write the stems or the remix, and return no files. Or return those that are in the way.

        Args:
            take_id: The take to save. By default, that of the latest marks.
            gains_db: Those of the remix, if not the faders'.
        """
        with self._save_lock:
            with self.lock:
                take = self.latest if take_id is None else self.take(take_id)
                if take is None or take.edits.parts != self.edits.parts:
                    raise InputError("Those stems are out of date. Listen again, and then save.")
                if take_id is None and self.is_stale:
                    raise InputError("The stems lack your latest marks. Press Refine first.")
                edits = replace(self.edits, gains_db=tuple(gains_db or self.edits.gains_db))
                if not overwrite and (paths := self._saver.in_the_way(what, edits)):
                    return paths
                self._store(self.edits)

            def read(start: int, stop: int) -> Tensor:
                self._check()
                self.saving = min(1, start / self.separation.audio.expected_samples)
                return take.read(start, stop)

            try:
                self.saved = self._saver.save(what, edits, read)
            finally:
                self.saving = None
        return []

    def close(self) -> None:
        """End any work that is running, and remove the temporary files."""
        self._closed = True
        self._worker.shutdown()
        with self._save_lock:
            self.separation.scratch.cleanup()

    def _open(self, sources: int | None, device: torch.device, seed: int) -> None:
        file, edits = self.folder / EDITS_FILE, self._on_disk
        if edits and edits.sha256 not in (None, self.sha256):
            raise InputError(f"{file}: holds the marks of another file; choose another -o")
        if edits and sources not in (None, len(edits.sources), len(edits.separated)):
            raise InputError(
                f"{file}: holds the marks of {len(edits.sources)} sources; choose another -o"
            )
        if edits:
            self._use(edits, device)
            if not (edits.digests and self._saver.foreign_stems(edits)):
                return
            if edits.marks or edits.is_regrouped:
                self.notice = (
                    f"{file}: its marks were made on earlier stems than those beside it, and the "
                    "earlier ones are open; to edit the new ones, move that file away"
                )
                log.warning("%s", self.notice)
                return
            self.separation.scratch.cleanup()
        files = stems_in(self.folder, self.path, self.recording)
        files = files if sources in (None, len(files)) else []
        names = tuple(path.stem for path in files) or numbered_sources(
            2 if sources is None else sources
        )
        digests = tuple(map(digest, files))
        self._use(Edits(names, (), seed, self.sha256, names, digests=digests), device, files)

    def _use(self, edits: Edits, device: torch.device, files: Sequence[Path] = ()) -> None:
        self.edits = edits
        self.separation = Separation(self.recording, edits, self.folder, device, files)
        self._saver = Saver(self.path, self.folder, self.separation)

    def _separate(self) -> None:
        def report(fraction: float) -> None:
            self._check()
            self._separating = fraction

        try:
            self.separation.prepare(report)
            with self.lock:
                self.edits = replace(self.edits, digests=self.separation.edits.digests)
                self.separation.ready.set()
                if self.revision:
                    self._store(self.edits)
                self.refine()
        finally:
            self.separation.ready.set()

    def _store(self, edits: Edits) -> None:
        file = self.folder / EDITS_FILE
        if self._read_edits() not in (None, self._on_disk):
            raise InputError(f"{file}: was changed elsewhere; start `edit` again")
        edits.save(file)
        self.edits = self._on_disk = edits
        if self.separation.ready.is_set() and self.separation.files:
            self.separation.keep_in(self.folder)

    def _read_edits(self) -> Edits | None:
        path = self.folder / EDITS_FILE
        return Edits.read(path) if path.exists() else None

    def _in_background(self, work: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                work()
            except Closed:
                pass
            except Exception as error:  # The page would otherwise wait for ever.
                self.error = f"The separation failed: {cause_of(error)}"
                log.error("%s", self.error, exc_info=not isinstance(error, InputError))

        self._worker.submit(guarded)

    def _check(self) -> None:
        if self._closed:
            raise Closed("The editor is stopping. Your marks are saved.")
