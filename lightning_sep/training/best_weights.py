"""Keeping the weights that validated best."""

import logging
from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer
from torch import Tensor

from lightning_sep.core.checkpoints import HEADER
from lightning_sep.core.method import Method
from lightning_sep.data import TrackDataModule

log = logging.getLogger(__name__)


class BestWeights(Callback):
    """Keeps, inside each checkpoint, the weights with the best validation SDR so far.

    A likelihood or a GAN can keep improving while its separation gets worse. Training resumes
    from the latest weights, and everything that separates takes these.
    """

    def __init__(self) -> None:
        self.best: dict[str, Any] | None = None
        self._candidate: dict[str, Tensor] = {}
        self._levels: Tensor | None = None

    def on_fit_start(self, trainer: Trainer, module: LightningModule) -> None:
        """Scores on other audio do not compare, as when tracks have been added to the dataset."""
        self._levels = None
        if not self.best or (old := self.best.get("levels")) is None:
            return
        new = self._validation_levels(trainer, module)
        if new is None or (old.shape == new.shape and old.allclose(new, rtol=1e-3, atol=1e-7)):
            return
        log.warning(
            "the validation audio has changed, so the best score so far (%.1f dB, at step %d) "
            "and its weights are dropped",
            self.best["sdr"],
            self.best["step"],
        )
        self.best = None
        for stopping in trainer.early_stopping_callbacks:
            if stopping.monitor.startswith("val/"):
                worst = torch.tensor(torch.inf if stopping.mode == "min" else -torch.inf)
                stopping.best_score, stopping.wait_count = worst, 0

    def on_validation_batch_start(
        self, trainer: Trainer, module: LightningModule, batch: Any, index: int, *_: Any
    ) -> None:
        # Copied now, since a callback that averages weights swaps them in only for these batches.
        if index == 0:
            self._candidate = copy_of_weights(module)

    def on_validation_end(self, trainer: Trainer, module: LightningModule) -> None:
        score = trainer.callback_metrics.get("val/sdr")
        is_complete = not isinstance(module, Method) or module.is_in_last_stage()
        if score is None or trainer.sanity_checking or not is_complete:
            return
        if self.best is None or score > self.best["sdr"]:
            self.best = {"sdr": float(score), "step": trainer.global_step}
            self.best["weights"] = self._candidate
            self.best["levels"] = self._validation_levels(trainer, module)

    def on_save_checkpoint(
        self, trainer: Trainer, module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        checkpoint.setdefault(HEADER, {})["best"] = self.best

    def on_load_checkpoint(
        self, trainer: Trainer, module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        self.best = checkpoint[HEADER].get("best")

    def _validation_levels(self, trainer: Trainer, module: Any) -> Tensor | None:
        """The RMS of each validation mixture's sources. A digest would depend on the CPU."""
        data = trainer.datamodule  # type: ignore[attr-defined]
        is_remixed = isinstance(data, TrackDataModule) and module.needs_training
        if self._levels is None and is_remixed:
            remixes = (load() for load in data.remixes(module))
            sources = (source for remix in remixes for source in remix.references.values())
            self._levels = torch.tensor([source.square().mean().sqrt() for source in sources])
        return self._levels


def copy_of_weights(module: LightningModule) -> dict[str, Tensor]:
    """Its state dict, on the CPU, which further training leaves as it is."""
    return {key: value.to("cpu", copy=True) for key, value in module.state_dict().items()}
