"""Stopping a run whose loss has diverged."""

from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer
from torch import Tensor

from lightning_sep.errors import InputError
from lightning_sep.inference.ranks import gather

CHECK_EVERY_STEPS = 50
"""As often as Lightning logs by default, which waits for the device anyway."""


class FiniteLoss(Callback):
    """Stops all ranks at a loss term that is not finite, before any checkpoint sees its step.

    Reading a loss makes the host wait for a GPU. So there the terms stay on the device, and are
    read every few steps, and before the weights are saved, validated or turned into stems.
    """

    def __init__(self) -> None:
        self._unread: list[tuple[int, str, Tensor]] = []
        self._step = self._checked_step = 0

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        self._checked_step = trainer.global_step

    def on_train_batch_start(self, trainer: Trainer, *_: Any) -> None:
        self._step = trainer.global_step

    def on_train_batch_end(
        self, trainer: Trainer, module: LightningModule, outputs: Any, *_: Any
    ) -> None:
        step = trainer.global_step
        self._unread += [(self._step + 1, name, term) for name, term in outputs["terms"].items()]
        if step == self._step:  # It is accumulating gradients.
            return
        if module.device.type == "cpu" or step % CHECK_EVERY_STEPS == 0 or "stems" in outputs:
            self._check(trainer)

    def on_validation_start(self, trainer: Trainer, module: LightningModule) -> None:
        self._check(trainer)

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        self._check(trainer)

    def on_save_checkpoint(self, trainer: Trainer, module: LightningModule, saved: Any) -> None:
        self._check(trainer)

    def on_exception(self, trainer: Trainer, module: LightningModule, error: BaseException) -> None:
        # Linear algebra refuses what an unread NaN has spoilt, and that NaN is the cause.
        if isinstance(error, torch.linalg.LinAlgError) and (failures := self._failures()):
            raise _diverged_at(*failures[0]) from error

    def _check(self, trainer: Trainer) -> None:
        """All ranks call this together."""
        if trainer.global_step == self._checked_step:
            return
        failures = self._failures()
        self._unread, self._checked_step = [], trainer.global_step
        count = torch.tensor(float(len(failures)), device=trainer.strategy.root_device)
        if trainer.strategy.reduce(count, reduce_op="sum"):
            raise _diverged_at(*min(gather(failures), key=lambda failure: failure[0]))

    def _failures(self) -> list[tuple[int, str]]:
        """The step and the name of each of this rank's unread terms that is not finite."""
        if not self._unread:
            return []
        terms = torch.stack([term.sum().float() for _, _, term in self._unread])
        pairs = zip(self._unread, terms.isfinite().tolist(), strict=True)
        return [(step, f"loss/{name} is") for (step, name, _), is_finite in pairs if not is_finite]


def diverged(subject: str, trainer: Trainer) -> InputError:
    """The error for weights or a loss that are not finite now."""
    return _diverged_at(trainer.global_step, subject)


def _diverged_at(step: int, subject: str) -> InputError:
    return InputError(
        f"{subject} NaN or infinite at step {step}, and no checkpoint was saved from it; "
        "lower the learning rate, or train at full precision"
    )
