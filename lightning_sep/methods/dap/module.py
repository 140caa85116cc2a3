"""The LightningModule of both recipes. It fits one mixture after another, each from scratch."""

from abc import abstractmethod
from typing import Any

import torch
from torch import Tensor, nn

from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, Separator, no_progress, part_of
from lightning_sep.data.sharing import Slot
from lightning_sep.data.tracks import Recording
from lightning_sep.errors import InputError, require_positive
from lightning_sep.methods.base import Method
from lightning_sep.methods.dap.fit import Fit
from lightning_sep.methods.ranks import gather
from lightning_sep.names import numbered_sources
from lightning_sep.nn.precision import full_precision
from lightning_sep.pipeline import as_heard, to_stems

MAX_FIT_SECONDS = 120
"""`fit` takes a mixture whole. `separate`, `test` and `predict` take any length, in chunks."""


class MixtureFitter(Method, Separator):
    """Drives a `Fit`: a step a batch under `lightning fit`, or all of its steps in `estimate`."""

    named = False
    steps_per_mixture: int

    def __init__(self, n_sources: int | None, sample_rate: int, stft: Stft, steps: int) -> None:
        super().__init__()
        require_positive(sample_rate=sample_rate, steps=steps)
        self.sources = numbered_sources(2 if n_sources is None else n_sources)
        self.sample_rate, self.stft, self.steps_per_mixture = sample_rate, stft, steps
        # Each rank fits its own mixture, so a fit's weights are kept out of this module, where
        # DDP would average them. DDP and Lightning's step count still need one weight to act on.
        self.anchor = nn.Parameter(torch.zeros(()))
        self._current: list[Fit] = []
        self._snapshots: list[dict[str, Any] | None] = []

    @abstractmethod
    def new_fit(self, magnitudes: Tensor) -> Fit:
        """Untrained generators for a mixture's `(freq, frame)` magnitudes."""

    def start(self, mixture: Tensor) -> Fit:
        """Begin to fit `(time,)` samples."""
        with full_precision(mixture):
            return self.new_fit(self.stft(mixture).abs()).to(mixture.device)

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        estimates = []
        with torch.inference_mode(False):
            for index, samples in enumerate(mixture.clone()):
                fit = self.start(samples)
                fit.run(self.steps_per_mixture, part_of(progress, index, len(mixture)))
                estimates.append(fit.estimates())
        return torch.stack(estimates)

    def training_step(self, batch: Slot, index: int) -> dict[str, Any]:
        outputs: dict[str, Any] = {"loss": 0 * self.anchor, "terms": {}}
        step = (self.batches_done - 1) % self.steps_per_mixture + 1
        if step == self.steps_per_mixture or self.global_step + 1 == self.trainer.max_steps:
            outputs["stems"] = {}
        if self.batches_done >= self.trainer.num_training_batches:
            self.trainer.should_stop = True  # Every mixture has had its fit.
        if not batch:
            return outputs
        recording = batch["recording"]
        if step == 1 or not self._current:
            self._current = [self._start_or_resume(recording, resume=step > 1)]
        outputs["terms"] = self.log_terms(self._current[0].step())
        if "stems" in outputs:
            stems = to_stems(self, self._current[0].estimates(), recording.mixture, recording.rate)
            outputs["stems"] = dict(zip(self.sources, stems, strict=True))
        return outputs

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.SGD([self.anchor], lr=0.0)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["fits"] = gather([self._current[0].snapshot() if self._current else None])

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        self._snapshots = checkpoint["fits"]

    def _start_or_resume(self, recording: Recording, resume: bool) -> Fit:
        if recording.mixture.shape[-1] > MAX_FIT_SECONDS * recording.rate:
            raise InputError(
                f"{recording.name}: is longer than the {MAX_FIT_SECONDS} s that one fit takes; "
                "use `predict`, `test` or `separate`, which work in chunks"
            )
        mixture, _ = as_heard(recording.mixture, recording.rate, self.sample_rate)
        fit = self.start(mixture.to(self.device))
        if resume and (snapshot := self._snapshots[self.global_rank]):
            fit.restore(snapshot)
        return fit
