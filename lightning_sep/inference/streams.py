"""Starting the separation of one recording."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import torch
from torch import Tensor

from lightning_sep.audio.read import Audio
from lightning_sep.contracts import Progress, Separator
from lightning_sep.inference.devices import pick_device
from lightning_sep.inference.diagnostics import ConfidenceModel, Diagnostics
from lightning_sep.inference.modes import eval_mode
from lightning_sep.inference.pipeline import stream_stems
from lightning_sep.inference.prompted import Prompted
from lightning_sep.inference.summaries import StemSummary, Summarizer, absences
from lightning_sep.limits import check_seed

log = logging.getLogger(__name__)


class StemStream(NamedTuple):
    """A separation that runs as its `(source, channel, time)` blocks are read.

    `confidence`, `uncertainty` and `summaries` are those of `Stems`, and `warnings` are logged
    too. Call them after the last block.
    """

    sources: Sequence[str]
    blocks: Iterable[Tensor]
    confidence: Callable[[], float | None] = lambda: None
    uncertainty: Callable[[], dict[str, Tensor] | None] = lambda: None
    warnings: Callable[[], list[str]] = list
    summaries: Callable[[], dict[str, StemSummary]] = dict


@dataclass(frozen=True)
class Runner:
    """A separator, with the settings that are the same for all recordings."""

    separator: Separator
    confidence: ConfidenceModel
    device: str | torch.device = "auto"
    seed: int = 0
    raw: bool = False

    def start(self, audio: Audio, progress: Progress, keep_spread: bool = False) -> StemStream:
        """`keep_spread` gathers a sampler's uncertainty, in memory that grows with the length."""
        check_seed(self.seed)
        device = pick_device(self.device)
        with eval_mode(self.separator):
            separator = self.separator.for_recording(audio)
        separator.move_to(device)
        diagnostics = Diagnostics(separator, audio.rate, self.confidence, keep_spread)
        blocks = stream_stems(
            separator,
            audio,
            device=device,
            seed=self.seed,
            raw=self.raw,
            progress=progress,
            watch=diagnostics,
        )
        found = diagnostics.confidence, diagnostics.uncertainty, diagnostics.warnings
        stream = StemStream(separator.sources, blocks, *found)
        return summarized(stream, self.separator, audio, self.raw)


def summarized(stream: StemStream, separator: Separator, audio: Audio, raw: bool) -> StemStream:
    """The same stream with its `summaries`. It logs its warnings after the last block."""
    summarizer = Summarizer(stream.sources, audio.rate, raw)

    @cache
    def summaries() -> dict[str, StemSummary]:
        return summarizer.summaries(None if separator.named else stream.confidence())

    def warnings() -> list[str]:
        is_prompted = isinstance(separator, Prompted)
        return stream.warnings() + (absences(summaries()) if is_prompted else [])

    def then_warn() -> Iterator[Tensor]:
        yield from summarizer.watching(stream.blocks)
        for warning in warnings():
            log.warning("%s: %s", audio.name, warning)

    return stream._replace(blocks=then_warn(), warnings=warnings, summaries=summaries)
