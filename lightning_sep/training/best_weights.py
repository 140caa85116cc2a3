"""Keeping the weights that validated best."""

from typing import Any

from lightning import Callback, LightningModule, Trainer
from torch import Tensor

from lightning_sep.core.checkpoints import HEADER
from lightning_sep.core.method import Method


class BestWeights(Callback):
    """Keeps, inside each checkpoint, the weights with the best validation SDR so far.

    A likelihood or a GAN can keep improving while its separation gets worse. Training resumes
    from the latest weights, and everything that separates takes these.
    """

    def __init__(self) -> None:
        self.best: dict[str, Any] | None = None
        self._candidate: dict[str, Tensor] = {}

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

    def on_save_checkpoint(
        self, trainer: Trainer, module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        checkpoint.setdefault(HEADER, {})["best"] = self.best

    def on_load_checkpoint(
        self, trainer: Trainer, module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        self.best = checkpoint[HEADER].get("best")


def copy_of_weights(module: LightningModule) -> dict[str, Tensor]:
    """Its state dict, on the CPU, which further training leaves as it is."""
    return {key: value.to("cpu", copy=True) for key, value in module.state_dict().items()}
