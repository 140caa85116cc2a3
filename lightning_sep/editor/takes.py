"""The stems that one set of marks gives, made as they are asked for."""

import hashlib
import math
import shutil
import tempfile
import threading
import time
import weakref
from collections.abc import Callable, Iterator, MutableMapping
from functools import cached_property, partial
from pathlib import Path

import torch
from torch import Tensor

from lightning_sep.applications.corrections import Changes, Corrected, block_length, prompts_of
from lightning_sep.applications.marks import Edits
from lightning_sep.audio.stretches import Read, read_files
from lightning_sep.compat.edits import released_separator
from lightning_sep.editor.separation import Separation

KEPT_SAMPLES = 2**25
"""Each lane asks for the same stretch, so this much of the corrected stems stays in memory."""
PATIENCE_SECONDS = 0.15
"""The rest of the recording waits until the page has asked for nothing for this long."""


class Take:
    """Corrects the stretches that are read first, and the others in `finish`.

    Args:
        check: Is called often, and raises if the session has closed.

    Attributes:
        id: The same for the same stems, in any session.
        progress: The fraction of the recording that is corrected, or None once all of it is.
    """

    def __init__(self, separation: Separation, edits: Edits, check: Callable[[], None]) -> None:
        self.separation, self.edits, self.check = separation, edits, check
        self.id = take_id(edits)
        self.progress: float | None = 0.0 if edits.marks else None
        self._lock, self._last_read = threading.Lock(), 0.0

    def read(self, start: int, stop: int) -> Tensor:
        """A `Read` of the stems, for any thread."""
        self._last_read = math.inf
        try:
            with self._lock:
                return self._stems(start, stop)
        finally:
            self._last_read = time.monotonic()

    def finish(self, first_seconds: float, is_wanted: Callable[[], bool]) -> None:
        """Correct every block, from that time on and then from the start, while it is wanted."""
        audio = self.separation.audio
        length = block_length(audio.rate)
        count, first = (
            -(-audio.expected_samples // length),
            int(first_seconds * audio.rate) // length,
        )
        for done in range(count):
            while done and time.monotonic() < self._last_read + PATIENCE_SECONDS:
                time.sleep(PATIENCE_SECONDS / 3)
            self.check()
            if not is_wanted():
                return
            with self._lock:
                if isinstance(self._stems, Corrected):
                    self._stems.prepare((first + done) % count)
            self.progress = max(self.progress or 0, (done + 1) / count)
        self.progress = None

    @cached_property
    def _stems(self) -> Read:
        separation, edits, audio = self.separation, self.edits, self.separation.audio
        if edits.marks and (separator := released_separator(edits, None)):
            return partial(read_files, separation.run(separator, self._report, edits.sources))
        samples = block_length(audio.rate) * audio.channels * len(edits.sources)
        return Corrected(
            edits,
            separation,
            audio,
            prompts_of(edits, separation, audio.rate),
            separation.device,
            _OnDisk(separation.scratch.name),
            max(2, KEPT_SAMPLES // samples),
        )

    def _report(self, fraction: float) -> None:
        self.check()
        self.progress = fraction


def take_id(edits: Edits) -> str:
    """Eight characters that stand for all that the stems depend on."""
    return hashlib.sha256(repr((edits.digests, edits.parts, edits.marks)).encode()).hexdigest()[:8]


class _OnDisk(MutableMapping[int, Changes]):
    """An hour's would take hundreds of megabytes of memory."""

    def __init__(self, parent: str) -> None:
        self.folder, self.indices = Path(tempfile.mkdtemp(dir=parent)), set[int]()
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)

    def __getitem__(self, index: int) -> Changes:
        if index not in self.indices:
            raise KeyError(index)
        return Changes(*torch.load(self.folder / str(index), weights_only=True))

    def __setitem__(self, index: int, changes: Changes) -> None:
        torch.save(list(changes), self.folder / str(index))
        self.indices.add(index)

    def __delitem__(self, index: int) -> None:
        self.indices.remove(index)

    def __iter__(self) -> Iterator[int]:
        return iter(self.indices)

    def __len__(self) -> int:
        return len(self.indices)
