"""Keeping `last.ckpt` recent, whole and good."""

import signal
import time
from pathlib import Path
from typing import Any

import torch
from lightning import LightningModule, Trainer
from lightning.pytorch.callbacks import ModelCheckpoint, WeightAveraging
from lightning.pytorch.plugins.io import TorchCheckpointIO
from torch import Tensor

from lightning_sep.core.checkpoints import HEADER
from lightning_sep.errors import require_positive
from lightning_sep.storage.files import atomic
from lightning_sep.training.best_weights import copy_of_weights
from lightning_sep.training.cluster import Requeue
from lightning_sep.training.finite_loss import diverged

MAX_SAVING_FRACTION = 0.04


class RunCheckpointIO(TorchCheckpointIO):
    """Saves atomically, where Lightning would move a file in from another disk's temporary folder.

    Args:
        last: Only this file holds the best weights too. Any other is of its own step alone.
        loaded: What the Trainer gets of the checkpoint that the command has read already.
    """

    def __init__(self, last: Path, loaded: dict[str, Any]) -> None:
        self.last, self.loaded = last, loaded

    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None
    ) -> None:
        if Path(path).resolve() != self.last.resolve():
            checkpoint[HEADER]["best"] = None
        with atomic(Path(path)) as partial, partial.open("wb") as file:
            torch.save(checkpoint, file)

    def load_checkpoint(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        loaded = dict(self.loaded)
        self.loaded.clear()  # It may be gigabytes.
        return loaded or super().load_checkpoint(*args, **kwargs)


class LastCheckpoint(ModelCheckpoint):
    """Saves after the first step, then by the clock, and at the end.

    ModelCheckpoint's own triggers are off, since a run cannot resume exactly from all of them.

    Args:
        every_seconds: How often. A large checkpoint is saved less often, so that saving takes 4%
            of the time at most, unless this is below 1.
    """

    def __init__(self, every_seconds: float = 60.0) -> None:
        super().__init__(every_n_epochs=0)
        require_positive(every_seconds=every_seconds)
        self.every_seconds = every_seconds
        self._due, self._step, self._finished = 0.0, 0, False
        self._unaveraged: dict[str, Tensor] = {}

    def attach(self, path: Path, limits: dict[str, Any], requeue: Requeue) -> None:
        """Make it a run's. A checkpoint that has reached the run's `limits` records them."""
        self.path, self.dirpath, self.limits, self.requeue = path, path.parent, limits, requeue

    def state_dict(self) -> dict[str, Any]:
        return {}  # ModelCheckpoint's holds paths, and a run may be moved.

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        self.requeue.deferred, self._step = True, trainer.global_step

    def on_train_batch_end(self, trainer: Trainer, module: LightningModule, *_: Any) -> None:
        is_accumulating, self._step = trainer.global_step == self._step, trainer.global_step
        if is_accumulating or _validates_next(trainer):
            return
        flags = torch.tensor([time.monotonic() >= self._due, self.requeue.signalled]).float()
        due, signalled = trainer.strategy.reduce(flags.to(module.device), reduce_op="sum").tolist()
        if signalled:  # SLURM's SIGTERM is on its way, at which Lightning would start a collective.
            self.requeue.signalled = False
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if due or signalled:
            self._save(trainer, module)
        if signalled and trainer.is_global_zero:
            self.requeue.now()

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        # When training ends, averaging overwrites the weights from which a longer run resumes.
        callbacks = trainer.callbacks  # type: ignore[attr-defined]
        if any(isinstance(callback, WeightAveraging) for callback in callbacks):
            self._unaveraged = copy_of_weights(module)

    def on_train_end(self, trainer: Trainer, module: LightningModule) -> None:
        self._finished = True
        self._save(trainer, module)

    def on_save_checkpoint(
        self, trainer: Trainer, module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        stops = [one for one in trainer.early_stopping_callbacks if one.stopping_reason_message]
        checkpoint.setdefault(HEADER, {}).update(
            finished=self.limits if self._finished else None,
            stopped_early=stops[0].monitor if stops and trainer.should_stop else None,
        )
        if self._finished and self._unaveraged:
            checkpoint["current_model_state"] = self._unaveraged

    def _save(self, trainer: Trainer, module: LightningModule) -> None:
        began = time.monotonic()
        for name, weights in module.named_parameters():
            if not weights.isfinite().all():
                raise diverged(f"the weights {name} are", trainer)
        trainer.save_checkpoint(self.path, weights_only=False)
        self.last_model_path = str(self.path)
        for logger in trainer.loggers if trainer.is_global_zero else ():
            logger.after_save_checkpoint(self)
        took = time.monotonic() - began
        pause = took / MAX_SAVING_FRACTION - took if self.every_seconds >= 1 else 0
        self._due = time.monotonic() + max(self.every_seconds, pause)


def _validates_next(trainer: Trainer) -> bool:
    """A run that resumed from here would skip that validation, and could miss its best weights."""
    interval, done = trainer.val_check_batch, trainer.fit_loop.total_batch_idx + 1
    return trainer.enable_validation and interval not in (None, 1) and done % (interval or 1) == 0
