"""Lightning's weight averaging, with a decay that suits a short run."""

from typing import Any

from lightning import LightningModule, Trainer
from lightning.pytorch.callbacks import WeightAveraging
from torch import Tensor


class WarmupEMA(WeightAveraging):
    """An exponential moving average, whose decay after `n` steps is `min(decay, n / (n + 5))`.

    The early decay is low, or the average would be dominated by the random initial weights.
    """

    def __init__(self, decay: float) -> None:
        super().__init__(use_buffers=False, multi_avg_fn=self._update)
        self.decay, self._is_empty = decay, False

    def should_update(self, step_idx: int | None = None, epoch_idx: int | None = None) -> bool:
        return step_idx is not None or self._is_empty

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        self._is_empty = trainer.global_step == 0
        self.on_train_epoch_end(trainer, module)  # The average begins with the first weights.
        self._is_empty = False

    # After the fit the module holds the average. The callback stays in the Trainer, where it must
    # not swap weights for a later `validate`, or have `test` load a checkpoint's latest ones.

    def on_validation_epoch_start(self, trainer: Trainer, module: LightningModule) -> None:
        if _is_fitting(trainer):
            super().on_validation_epoch_start(trainer, module)

    def on_validation_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        if _is_fitting(trainer):
            super().on_validation_epoch_end(trainer, module)

    def on_save_checkpoint(self, trainer: Trainer, module: LightningModule, saved: Any) -> None:
        if _is_fitting(trainer):
            super().on_save_checkpoint(trainer, module, saved)

    def on_load_checkpoint(self, trainer: Trainer, module: LightningModule, saved: Any) -> None:
        if _is_fitting(trainer):
            super().on_load_checkpoint(trainer, module, saved)

    def _update(self, averages: list[Tensor], weights: list[Tensor], steps: Any) -> None:
        decay = min(self.decay, 1 - 5 / (int(steps) + 5))
        for average, latest in zip(averages, weights, strict=True):
            average.lerp_(latest, 1 - decay)


def _is_fitting(trainer: Trainer) -> bool:
    return trainer.state.fn == "fit" and not trainer.state.finished
