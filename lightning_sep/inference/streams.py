"""Starting the separation of one recording."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from lightning_sep.audio.read import Audio
from lightning_sep.contracts import Progress, Separator
from lightning_sep.inference.devices import pick_device
from lightning_sep.inference.diagnostics import ConfidenceModel, Diagnostics
from lightning_sep.inference.modes import eval_mode
from lightning_sep.inference.pipeline import stream_stems
from lightning_sep.limits import check_seed

log = logging.getLogger(__name__)


class StemStream(NamedTuple):
    """A separation that runs as its `(source, channel, time)` blocks are read.

    `confidence` and `uncertainty` are those of `Stems`, and `warnings` are logged too. Call them
    after the last block.
    """

    sources: Sequence[str]
    blocks: Iterable[Tensor]
    confidence: Callable[[], float | None] = lambda: None
    uncertainty: Callable[[], dict[str, Tensor] | None] = lambda: None
    warnings: Callable[[], list[str]] = list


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

        def then_warn() -> Iterator[Tensor]:
            yield from blocks
            for warning in diagnostics.warnings():
                log.warning("%s: %s", audio.name, warning)

        found = diagnostics.confidence, diagnostics.uncertainty, diagnostics.warnings
        return StemStream(separator.sources, then_warn(), *found)
