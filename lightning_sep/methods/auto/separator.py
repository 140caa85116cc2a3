"""The Separator around `Ensemble`."""

import torch
from torch import Tensor

from lightning_sep.blind.bands import RATE, STFT
from lightning_sep.blind.ensemble import RUNS, STEPS, Ensemble
from lightning_sep.blind.refinement import PASSES, refine
from lightning_sep.contracts import Answer, Chunk, Progress, Separator, no_progress
from lightning_sep.core.registry import Named
from lightning_sep.errors import InputError, suggest
from lightning_sep.names import numbered_sources

QUALITIES = {"fast": (2, 30, 0), "best": (RUNS, STEPS, PASSES)}
"""The runs of NMF, their steps, and the passes of `refine`."""


class Auto(Separator, Named):
    """Groups NMF components by timbre, texture, timing and direction. See `docs/auto.md`."""

    name = "auto"
    named = False
    hears_channels = True
    sample_rate, stft = RATE, STFT

    def __init__(self, n_sources: int = 2, quality: str = "best") -> None:
        if quality not in QUALITIES:
            raise InputError(f"quality: there is no {quality!r}; {suggest(quality, QUALITIES)}")
        self.sources = numbered_sources(n_sources)
        self.runs, self.steps, self.passes = QUALITIES[quality]

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        return torch.stack([self.answer(Chunk(mono, mono[None])).estimates for mono in mixture])

    def answer(self, chunk: Chunk, raw: bool = False, progress: Progress = no_progress) -> Answer:
        magnitudes = self.stft(chunk.mixture).abs()
        ensemble = Ensemble.of(magnitudes, self.runs, self.steps, chunk.channels)
        masks = refine(ensemble.masks(len(self.sources)), ensemble.bands.magnitudes, self.passes)
        return Answer(ensemble.finish(masks) * magnitudes)
