"""Stopping a run whose loss has diverged."""

from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer
from torch import Tensor

from lightning_sep.errors import InputError
from lightning_sep.inference.ranks import gather


class FiniteLoss(Callback):
    """Stops all ranks at a loss term that is not finite, before any checkpoint sees its step."""

    def __init__(self) -> None:
        self._terms: list[tuple[str, Tensor]] = []

    def on_train_batch_start(self, trainer: Trainer, *_: Any) -> None:
        self._step = trainer.global_step

    def on_train_batch_end(
        self, trainer: Trainer, module: LightningModule, outputs: Any, *_: Any
    ) -> None:
        self._terms += outputs["terms"].items()
        if trainer.global_step == self._step:  # Ranks wait for one another only once a step.
            return
        terms, self._terms = self._terms, []
        total = torch.zeros(1, device=module.device) + sum(value for _, value in terms)
        if trainer.strategy.reduce(total, reduce_op="sum").isfinite():
            return
        bad = gather([name for name, value in terms if not value.isfinite()])
        raise diverged(f"loss/{bad[0] if bad else 'total'} is", trainer)


def diverged(subject: str, trainer: Trainer) -> InputError:
    """The error for a loss or weights that are not finite."""
    return InputError(
        f"{subject} NaN or infinite at step {trainer.global_step}, and no checkpoint was saved "
        "from it; lower the learning rate, or train at full precision"
    )
