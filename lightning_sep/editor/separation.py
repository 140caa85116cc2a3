"""The stems that a session starts from: those in its folder, or else what `separate` would give."""

import tempfile
import threading
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import torch
from torch import Tensor

from lightning_sep.applications.edited import first_separator
from lightning_sep.applications.marks import Edits, digest
from lightning_sep.applications.unedited import keep, unedited_stems
from lightning_sep.audio.read import Audio, open_file
from lightning_sep.audio.stretches import read_files, stacked
from lightning_sep.audio.write import write_stems
from lightning_sep.contracts import Progress, Separator
from lightning_sep.inference.destinations import stem_paths
from lightning_sep.inference.streams import Runner
from lightning_sep.models.separator.confidence import confidence

SEEKABLE = (".wav", ".flac")


class Separation:
    """The uncorrected stems, of which any stretch can be read once they are `ready`.

    Args:
        files: The stems, if the edits are new and were made for them.

    Attributes:
        audio: The header that the stems have.
        extension: That of their files.
    """

    def __init__(
        self,
        recording: Audio,
        edits: Edits,
        folder: Path,
        device: torch.device,
        files: Sequence[Path] = (),
    ) -> None:
        self.recording, self.edits, self.device = recording, edits, device
        self.files = list(files) or unedited_stems(edits, folder)
        self.separator = None if self.files else first_separator(edits)
        self.extension = self.files[0].suffix[1:] if self.files else "wav"
        self.scratch = tempfile.TemporaryDirectory(prefix="lightning-sep-")
        self.ready, self.audio, self._decoded = threading.Event(), recording, list[Path]()
        headers = list(map(open_file, self.files))
        shapes = {(audio.rate, audio.channels, audio.expected_samples) for audio in headers}
        if len(shapes) == 1 and self.files[0].suffix in SEEKABLE:
            self.audio = headers[0]
            self.ready.set()
        else:
            self.audio = replace(recording, expected_samples=round(recording.seconds() * self.rate))

    @property
    def rate(self) -> int:
        """The stems', in Hz."""
        return self.audio.rate

    def prepare(self, progress: Progress) -> None:
        """Separate the recording, or decode stems in which one cannot seek."""
        if self.separator:
            self.files = self.run(self.separator, progress, self.edits.separated)
            self.edits = replace(self.edits, digests=tuple(map(digest, self.files)))
        else:
            blocks = stacked(list(map(open_file, self.files)), self.recording)
            self._decoded = self._written(blocks, self.edits.separated, progress)
        self.audio = open_file((self._decoded or self.files)[0])

    def run(self, separator: Separator, progress: Progress, names: Sequence[str]) -> list[Path]:
        """Write a separator's stems to temporary files."""
        runner = Runner(separator, confidence, self.device, self.edits.seed)
        seconds = self.audio.seconds()
        stream = runner.start(self.recording, lambda done: progress(done / seconds))
        return self._written(stream.blocks, names, lambda fraction: None)

    def __call__(self, start: int, stop: int) -> Tensor:
        return read_files(self._decoded or self.files, start, stop)

    def keep_in(self, folder: Path) -> None:
        """Make sure that saving other stems in the folder does not lose these."""
        self.files = keep(self.files, folder)

    def _written(
        self, blocks: Iterable[Tensor], names: Sequence[str], progress: Progress
    ) -> list[Path]:
        def counted() -> Iterable[Tensor]:
            done = 0
            for block in blocks:
                progress((done := done + block.shape[-1]) / self.audio.expected_samples)
                yield block

        paths = stem_paths(Path(tempfile.mkdtemp(dir=self.scratch.name)), names, "wav")
        write_stems(paths, counted(), self.recording)
        return paths
