"""A separation by `RefinedVote`, our variant of Deep Audio Prior, corrected by a user's marks."""

from copy import deepcopy
from dataclasses import dataclass

import torch
from torch import Tensor

from lightning_sep.applications.marks import Edits
from lightning_sep.audio.chunks import StemOrder
from lightning_sep.audio.estimates import Estimates, Magnitudes
from lightning_sep.audio.read import Audio
from lightning_sep.contracts import Chunk, Progress, Separator, no_progress
from lightning_sep.errors import InputError
from lightning_sep.inference.pipeline import chunking
from lightning_sep.inference.processing import to_stems
from lightning_sep.inference.seeding import seeded
from lightning_sep.methods.dap.model import fit
from lightning_sep.methods.dap.variants.refined_vote import RefinedModel, RefinedVote
from lightning_sep.nn.nmf.bands import RATE, STFT

REFINE_STEPS = 3


@dataclass
class _Fitted:
    """A chunk's fit as it stood before any mark, and the order in which to take its sources."""

    model: RefinedModel
    optimizer: torch.optim.Optimizer
    estimates: Tensor
    order: list[int]


class Edited(Separator):
    """Fits each chunk, and then continues the fit with the marks that fall in it.

    Every refinement starts from the first fit, so the stems depend on the marks alone, and not
    on the order in which they were made or undone.

    Args:
        edits: May be replaced by others of the same seed and number of sources.
        keep_fits: Keep the first fits of one recording, so that new marks take little time.
    """

    sample_rate, stft = RATE, STFT

    def __init__(self, edits: Edits, keep_fits: bool = False) -> None:
        self.edits, self.keep_fits = edits, keep_fits
        self.sources, self.method = edits.sources, RefinedVote(len(edits.sources))
        self._fits: dict[float, _Fitted] = {}
        self._chunks_fitted = 0
        self._order = StemOrder(chunking(self, RATE)[1], STFT)

    def for_recording(self, audio: Audio) -> Separator:
        if not self.edits.suits(audio.name):
            raise InputError(f"{audio.name}: the edits were made for another file; give that file")
        return self if self.keep_fits else Edited(self.edits)

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        chunks = [Chunk(mono, mono[None]) for mono in mixture]
        return torch.stack([Edited(self.edits).estimate_chunk(chunk).values for chunk in chunks])

    def estimate_chunk(
        self, chunk: Chunk, raw: bool = False, progress: Progress = no_progress
    ) -> Estimates:
        fitted = self._fits.get(chunk.start_seconds) or self._fit(chunk, progress)
        marked = self._marked(chunk, fitted)
        if not marked.any():
            return Magnitudes(fitted.estimates[fitted.order])
        model, optimizer = deepcopy((fitted.model, fitted.optimizer))
        model.mark(marked)
        fit(model, REFINE_STEPS, optimizer=optimizer)
        return Magnitudes(model.estimates()[fitted.order])

    def _fit(self, chunk: Chunk, progress: Progress) -> _Fitted:
        with seeded(self.edits.seed + self._chunks_fitted, chunk.mixture.device):
            model = self.method.new_model(STFT(chunk.mixture).abs()).to(chunk.mixture.device)
        optimizer = fit(model, self.method.steps_per_mixture, progress)
        estimates = model.estimates()
        order = self._order(
            to_stems(self, Magnitudes(estimates), chunk, chunk.mixture[None].cpu(), RATE)
        )
        fitted = _Fitted(model, optimizer, estimates, order)
        self._chunks_fitted += 1
        if self.keep_fits:
            self._fits[chunk.start_seconds] = fitted
        return fitted

    def _marked(self, chunk: Chunk, fitted: _Fitted) -> Tensor:
        """The marks of the fit's own sources, `(source, frame)`."""
        frames, step = fitted.estimates.shape[-1], STFT.hop_length / RATE
        times = chunk.start_seconds + step * torch.arange(frames, device=chunk.mixture.device)
        marked = times.new_zeros(len(self.sources), frames)
        for mark in self.edits.marks:
            inside = (times >= mark.start) & (times <= max(mark.end, mark.start + step))
            marked[fitted.order[mark.source - 1], inside] = 1 if mark.kind == "sounds" else -1
        return marked
