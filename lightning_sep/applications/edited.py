"""The Separator behind `separate --edits`."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import torch
from torch import Tensor

from lightning_sep.applications.boxes import silenced_everywhere
from lightning_sep.applications.corrections import Corrected, prompts_of
from lightning_sep.applications.marks import Edits
from lightning_sep.applications.unedited import UNEDITED, unedited_stems
from lightning_sep.audio.estimates import Estimates, Images, Waveforms
from lightning_sep.audio.read import Audio, from_samples, open_file
from lightning_sep.audio.stretches import Read, Streamed, stacked
from lightning_sep.compat.edits import released_separator
from lightning_sep.contracts import Chunk, Progress, Separator, no_progress
from lightning_sep.core.blind import blind_separator
from lightning_sep.errors import InputError
from lightning_sep.inference.counting import Whole
from lightning_sep.inference.streams import Runner
from lightning_sep.models.separator.confidence import confidence
from lightning_sep.nn.bands import stft_at

log = logging.getLogger(__name__)


def edited(edits: Edits, first: Separator | None = None) -> Separator:
    """What gives the stems of some edits.

    Args:
        first: Makes the separation that they correct. By default, that is read from the files that
            they were made on or, if those were not kept, made again by their `method`.
    """
    return released_separator(edits, first) or Edited(edits, first)


def first_separator(edits: Edits) -> Separator:
    """What makes the edits' separation again. Only a blind method's can be."""
    count = len(edits.separated)
    unmarked = replace(edits, sources=edits.separated, parts=(), marks=(), gains_db=())
    if edits.separated != Edits(edits.separated).separated:
        raise InputError(
            f"edits: the stems that they were made on ({', '.join(edits.separated)}) are not in "
            f"{UNEDITED} beside them; put that folder back, or give the options that made those"
        )
    if edits.digests:
        log.warning(
            "edits: the stems that they were made on are not beside them, so %s separates again",
            edits.method,
        )
    if count == 1:
        return Whole(1.0)
    return released_separator(unmarked, None) or blind_separator(edits.method, None, count)


class Edited(Separator):
    """Corrects a separation as it streams by. It first reads as far as the last mark."""

    output = Waveforms
    sample_rate, stft = 44_100, stft_at(44_100)

    def __init__(self, edits: Edits, first: Separator | None = None) -> None:
        self.edits, self.sources = edits, edits.sources
        self.files = unedited_stems(edits, edits.folder) if edits.folder and not first else []
        self.first = first or (None if self.files else first_separator(edits))
        if boxes := silenced_everywhere(edits.marks, len(edits.sources)):
            log.warning(
                "edits: every source is marked silent from %.2f to %.2f s, but the stems must add "
                "up, so any sound there stays in them",
                boxes[0].start,
                boxes[0].end,
            )

    def for_recording(self, audio: Audio) -> Separator:
        self.edits.check_recording(audio.name)
        return _EditedRecording(self, audio)

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        """Each mixture is taken for a whole recording."""
        reads = (self.corrected(from_samples(x, self.sample_rate), mixture.device) for x in mixture)
        return torch.stack([read(0, mixture.shape[-1])[:, 0] for read in reads]).to(mixture.device)

    def corrected(self, audio: Audio, device: torch.device) -> Read:
        """The stems, which must be read from their start to their end."""
        marked, whole = (Streamed(self._separated(audio, device)) for _ in range(2))
        return Corrected(
            self.edits, whole, audio, prompts_of(self.edits, marked, audio.rate), device
        )

    def _separated(self, audio: Audio, device: torch.device) -> Iterator[Tensor]:
        if self.first is None:
            yield from stacked(list(map(open_file, self.files)), audio)
            return
        runner = Runner(self.first, confidence, device, self.edits.seed)
        stream, wanted = runner.start(audio, no_progress), self.edits.separated
        if len(stream.sources) != len(wanted):
            raise InputError(
                f"edits: were made on {len(wanted)} stems ({', '.join(wanted)}), and these options "
                f"give {len(stream.sources)}; give the options that made those, or none"
            )
        names = wanted if set(wanted) == set(stream.sources) else stream.sources
        order = [stream.sources.index(name) for name in names]
        yield from (block[order] for block in stream.blocks)


class _EditedRecording(Separator):
    """Gives each chunk its stretch of one recording's corrected stems."""

    def __init__(self, edited: Edited, audio: Audio) -> None:
        self.edited, self.audio, self.sources = edited, audio, edited.sources
        self.sample_rate, self.stft, self.output = audio.rate, stft_at(audio.rate), Waveforms
        self._read: Read | None = None

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        return self.edited.estimate(mixture, progress)

    def estimate_chunk(
        self, chunk: Chunk, raw: bool = False, progress: Progress = no_progress
    ) -> Estimates:
        self._read = self._read or self.edited.corrected(self.audio, chunk.mixture.device)
        start = round(chunk.start_seconds * self.sample_rate)
        return Images(chunk.gain * self._read(start, start + len(chunk.mixture)))
