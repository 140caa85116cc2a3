"""Keeping `last.ckpt` recent, whole and good."""

import logging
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
from lightning_sep.inference.ranks import largest
from lightning_sep.storage.files import atomic
from lightning_sep.training import resuming
from lightning_sep.training.best_weights import copy_of_weights
from lightning_sep.training.cluster import Requeue
from lightning_sep.training.finite_loss import diverged
from lightning_sep.training.signals import SIGNALS, Interrupted

MAX_SAVING_FRACTION = 0.04
AGREEING_SECONDS, MAX_AGREEING_STEPS = 0.5, 16
"""Ranks agree on whether to save or stop about this often, since that waits for the device."""

log = logging.getLogger(__name__)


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
    """Saves after the first step, by the clock, before a validation, at a signal, and at the end.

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
        self._resumed: dict[str, Any] = {}
        self._before_validation: dict[str, float] | None = None
        self._saved_step = self._stop_signal = 0
        self._is_accumulating = self._is_resuming = False

    def attach(self, path: Path, limits: dict[str, Any], requeue: Requeue) -> None:
        """Make it a run's. A checkpoint that has reached the run's `limits` records them."""
        self.path, self.dirpath, self.limits, self.requeue = path, path.parent, limits, requeue

    def state_dict(self) -> dict[str, Any]:
        return {}  # ModelCheckpoint's holds paths, and a run may be moved.

    def on_load_checkpoint(
        self, trainer: Trainer, module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        self._saved_step = checkpoint["global_step"]
        self._resumed = {key: checkpoint[HEADER].get(key) for key in ("ranks", "before_validation")}

    def on_fit_start(self, trainer: Trainer, module: LightningModule) -> None:
        if (ranks := self._resumed.get("ranks")) and ranks != trainer.world_size:
            resuming.change_ranks(trainer, module, ranks)
        self._restore_end = resuming.delay_end(trainer, self._saved_step)

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        SIGNALS.reclaim()
        self._restore_end()
        self._step = self._agreed_step = self._next_agreeing_step = trainer.global_step
        self._agreed_time = time.monotonic()
        if (metrics := self._resumed.get("before_validation")) is not None:
            self._is_resuming = True
            resuming.validate_again(trainer, metrics)
        self._keep_unaveraged(trainer, module)  # There may be no step left to take.

    def on_train_batch_start(self, trainer: Trainer, *_: Any) -> None:
        if self._stop_signal:  # Not until now, so that the saved step has been logged.
            SIGNALS.stop(self._stop_signal)
        self._is_resuming = False

    def on_before_backward(self, *_: Any) -> None:
        SIGNALS.deferred = True  # No sooner, since a first step that compiles may take minutes.

    def on_train_batch_end(self, trainer: Trainer, module: LightningModule, *_: Any) -> None:
        self._is_accumulating, self._step = trainer.global_step == self._step, trainer.global_step
        if self._is_accumulating:
            return
        if self._step >= self._next_agreeing_step and not _validates_next(trainer):
            self._save_if_asked(trainer, module, time.monotonic() >= self._due)

    def on_validation_start(self, trainer: Trainer, module: LightningModule) -> None:
        """A validation may outlast the seconds that SLURM allows, so a signal must not wait."""
        is_between_steps = not (trainer.sanity_checking or self._is_accumulating)
        if trainer.state.fn != "fit" or not is_between_steps or self._is_resuming:
            return
        metrics = trainer.callback_metrics.items()
        self._before_validation = {name: float(value) for name, value in metrics}
        self._save_if_asked(trainer, module, is_due=True)
        self._before_validation = None
        SIGNALS.deferred = False
        if number := self._stop_signal or SIGNALS.received():
            SIGNALS.stop(number)

    def on_validation_end(self, trainer: Trainer, module: LightningModule) -> None:
        SIGNALS.deferred = trainer.state.fn == "fit" and not trainer.sanity_checking

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        if self._is_resuming:  # Or Lightning would not give that validation to a scheduler.
            trainer.fit_loop.restarting = False
        self._keep_unaveraged(trainer, module)

    def on_train_end(self, trainer: Trainer, module: LightningModule) -> None:
        self._finished = SIGNALS.deferred = True
        self._save(trainer, module)

    def teardown(self, trainer: Trainer, module: LightningModule, stage: str) -> None:
        SIGNALS.deferred = False
        if number := self._stop_signal or SIGNALS.received():
            SIGNALS.stop(number)

    def on_exception(self, trainer: Trainer, module: LightningModule, error: BaseException) -> None:
        can_resume = trainer.state.fn == "fit" and self._saved_step and not self._finished
        if can_resume and isinstance(error, Interrupted):
            log.info("step %d is saved; run the same command to resume", self._saved_step)

    def on_save_checkpoint(
        self, trainer: Trainer, module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        stops = [one for one in trainer.early_stopping_callbacks if one.stopping_reason_message]
        checkpoint.setdefault(HEADER, {}).update(
            finished=self.limits if self._finished else None,
            stopped_early=stops[0].monitor if stops and trainer.should_stop else None,
            ranks=trainer.world_size,
            before_validation=self._before_validation,
        )
        if self._finished and self._unaveraged:
            checkpoint["current_model_state"] = self._unaveraged

    def _keep_unaveraged(self, trainer: Trainer, module: LightningModule) -> None:
        """When training ends, averaging overwrites the weights from which a longer run resumes."""
        callbacks = trainer.callbacks  # type: ignore[attr-defined]
        if any(isinstance(callback, WeightAveraging) for callback in callbacks):
            self._unaveraged = copy_of_weights(module)

    def _save_if_asked(self, trainer: Trainer, module: LightningModule, is_due: bool) -> None:
        """All ranks save together if one is due, or has had a signal."""
        wishes = [is_due, SIGNALS.received(), self.requeue.signalled, -self._steps_to_go_alone()]
        is_due, number, requeues, steps = largest(wishes, module.device)  # type: ignore[assignment]
        self._stop_signal = self._stop_signal or number
        self._next_agreeing_step = self._step + (-steps if trainer.world_size > 1 else 1)
        if is_due or number or requeues:
            self._save(trainer, module)
        if requeues:
            self.requeue.signalled = False
            if trainer.is_global_zero:
                self.requeue.now()

    def _steps_to_go_alone(self) -> int:
        """How many steps, at their latest speed, may pass before the ranks agree again."""
        now = time.monotonic()
        steps_a_second = (self._step - self._agreed_step) / max(now - self._agreed_time, 1e-9)
        self._agreed_step, self._agreed_time = self._step, now
        steps = int(steps_a_second * min(AGREEING_SECONDS, self.every_seconds))
        return max(1, min(steps, MAX_AGREEING_STEPS))

    def _save(self, trainer: Trainer, module: LightningModule) -> None:
        began = time.monotonic()
        if name := _first_not_finite(dict(module.named_parameters())):
            raise diverged(f"the weights {name} are", trainer)
        trainer.save_checkpoint(self.path, weights_only=False)
        self.last_model_path, self._saved_step = str(self.path), trainer.global_step
        for logger in trainer.loggers if trainer.is_global_zero else ():
            logger.after_save_checkpoint(self)
        took = time.monotonic() - began
        pause = took / MAX_SAVING_FRACTION - took if self.every_seconds >= 1 else 0
        self._due = time.monotonic() + max(self.every_seconds, pause)


def _first_not_finite(weights: dict[str, Tensor]) -> str | None:
    """It waits for the device once, and not once for each tensor."""
    checks = [tensor.isfinite().all() for tensor in weights.values()]
    are_finite = torch.stack(checks).tolist() if checks else []
    return next((name for name, ok in zip(weights, are_finite, strict=True) if not ok), None)


def _validates_next(trainer: Trainer) -> bool:
    """Whether a validation follows this batch. A checkpoint from here would not record that."""
    interval, epochs, loop = (
        trainer.val_check_batch,
        trainer.check_val_every_n_epoch,
        trainer.fit_loop,
    )
    if not (trainer.enable_validation and interval and sum(trainer.num_val_batches)):
        return False
    if epochs is None:
        return (loop.total_batch_idx + 1) % interval == 0
    return (trainer.current_epoch + 1) % epochs == 0 and (loop.batch_idx + 1) % interval == 0
