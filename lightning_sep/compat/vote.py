"""The stems that edits of format version 1 gave: `RefinedVote`'s, with marks inside its fit."""

import torch
from torch import Tensor

from lightning_sep.applications.marks import Edits
from lightning_sep.audio.chunks import StemOrder
from lightning_sep.audio.estimates import Estimates, Magnitudes
from lightning_sep.audio.read import Audio
from lightning_sep.compat.edits import VOTE
from lightning_sep.contracts import Chunk, Progress, Separator, no_progress
from lightning_sep.errors import InputError
from lightning_sep.inference.pipeline import chunking
from lightning_sep.inference.processing import to_stems
from lightning_sep.inference.seeding import seeded
from lightning_sep.methods.dap import GeneratorEnsemble
from lightning_sep.methods.dap.model import fit
from lightning_sep.methods.dap.variants.refined_vote import RefinedVote
from lightning_sep.nn.nmf.bands import RATE, STFT

REFINE_STEPS = 3


def voted(edits: Edits, first: Separator | None) -> Separator | None:
    """The released separator, unless the edits have gained what format version 1 could not hold."""
    if first and not isinstance(first, GeneratorEnsemble):
        raise InputError(f"edits: apply only to {VOTE}; leave out --method and --checkpoint")
    has_boxes = any(mark.low_hz or mark.high_hz for mark in edits.marks)
    return None if has_boxes or edits.is_regrouped else Voted(edits)


class Voted(Separator):
    """Fits each chunk, and then continues the fit with the marks that fall in it."""

    sample_rate, stft = RATE, STFT

    def __init__(self, edits: Edits) -> None:
        self.edits, self.sources = edits, edits.sources
        self.method = RefinedVote(len(edits.sources))
        self._chunks_fitted = 0
        self._order = StemOrder(chunking(self, RATE)[1], STFT)

    def for_recording(self, audio: Audio) -> Separator:
        self.edits.check_recording(audio.name)
        return Voted(self.edits)

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        chunks = [Chunk(mono, mono[None]) for mono in mixture]
        return torch.stack([Voted(self.edits).estimate_chunk(chunk).values for chunk in chunks])

    def estimate_chunk(
        self, chunk: Chunk, raw: bool = False, progress: Progress = no_progress
    ) -> Estimates:
        with seeded(self.edits.seed + self._chunks_fitted, chunk.mixture.device):
            model = self.method.new_model(STFT(chunk.mixture).abs()).to(chunk.mixture.device)
        self._chunks_fitted += 1
        optimizer = fit(model, self.method.steps_per_mixture, progress)
        first = Magnitudes(model.estimates())
        order = self._order(to_stems(self, first, chunk, chunk.mixture[None].cpu(), RATE))
        marked = self._marked(chunk, first.values.shape[-1], order)
        if marked.any():
            model.mark(marked)
            fit(model, REFINE_STEPS, optimizer=optimizer)
        return Magnitudes((model.estimates() if marked.any() else first.values)[order])

    def _marked(self, chunk: Chunk, frames: int, order: list[int]) -> Tensor:
        """The marks of the fit's own sources, `(source, frame)`."""
        step = STFT.hop_length / RATE
        times = chunk.start_seconds + step * torch.arange(frames, device=chunk.mixture.device)
        marked = times.new_zeros(len(self.sources), frames)
        for mark in self.edits.marks:
            inside = (times >= mark.start) & (times <= max(mark.end, mark.start + step))
            marked[order[mark.source - 1], inside] = 1 if mark.kind == "sounds" else -1
        return marked
