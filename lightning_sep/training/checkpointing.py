"""Keeping `last.ckpt` recent, whole and good."""

import signal
import time
from pathlib import Path
from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint, WeightAveraging
from lightning.pytorch.plugins.io import TorchCheckpointIO
from torch import Tensor

from lightning_sep.core.checkpoints import HEADER
from lightning_sep.core.method import Method
from lightning_sep.errors import InputError, require_positive
from lightning_sep.inference.ranks import gather
from lightning_sep.storage.files import atomic
from lightning_sep.training.slurm import Requeue

MAX_SAVING_SHARE = 0.04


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


class LastCheckpoint(Checkpoint):
    """Saves after the first step, then by the clock, and at the end.

    Args:
        every_seconds: How often. A large checkpoint is saved less often, so that saving takes 4%
            of the time at most, unless this is below 1.
    """

    path: Path
    limits: dict[str, Any]
    """How long the run is meant to be. A checkpoint that reached them records them."""
    requeue = Requeue()
    # What a logger asks of the callback whose checkpoints it uploads.
    last_model_path = best_model_path = ""
    current_score = best_model_score = None
    save_top_k = 1

    def __init__(self, every_seconds: float = 60.0) -> None:
        require_positive(every_seconds=every_seconds)
        self.every_seconds = every_seconds
        self._due, self._step, self._finished = 0.0, 0, False
        self._unaveraged: dict[str, Tensor] = {}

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
        # When training ends, averaging overwrites the weights from which a longer run must go on.
        if any(isinstance(each, WeightAveraging) for each in vars(trainer)["callbacks"]):
            self._unaveraged = _copied(module)

    def on_train_end(self, trainer: Trainer, module: LightningModule) -> None:
        self._finished = True
        self._save(trainer, module)

    def on_save_checkpoint(
        self, trainer: Trainer, module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        stops = [each for each in trainer.early_stopping_callbacks if each.stopping_reason_message]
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
                raise _diverged(f"the weights {name} are", trainer)
        trainer.save_checkpoint(self.path, weights_only=False)
        self.last_model_path = self.best_model_path = str(self.path)
        for logger in trainer.loggers if trainer.is_global_zero else ():
            logger.after_save_checkpoint(self)  # type: ignore[arg-type]
        took = (time.monotonic() - began) * (self.every_seconds >= 1)
        self._due = time.monotonic() + max(self.every_seconds, took / MAX_SAVING_SHARE - took)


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
        raise _diverged(f"loss/{bad[0] if bad else 'total'} is", trainer)


class BestWeights(Callback):
    """Keeps, inside each checkpoint, the weights with the best validation SDR so far.

    A likelihood or a GAN can go on improving while its separation gets worse. Training resumes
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
            self._candidate = _copied(module)

    def on_validation_end(self, trainer: Trainer, module: LightningModule) -> None:
        score = trainer.callback_metrics.get("val/sdr")
        is_whole = not isinstance(module, Method) or module.is_in_last_stage()
        if score is None or trainer.sanity_checking or not is_whole:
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


def _copied(module: LightningModule) -> dict[str, Tensor]:
    return {key: value.to("cpu", copy=True) for key, value in module.state_dict().items()}


def _validates_next(trainer: Trainer) -> bool:
    """A run that resumed from here would skip that validation, and could miss its best weights."""
    interval, done = trainer.val_check_batch, trainer.fit_loop.total_batch_idx + 1
    return trainer.enable_validation and interval not in (None, 1) and done % (interval or 1) == 0


def _diverged(subject: str, trainer: Trainer) -> InputError:
    return InputError(
        f"{subject} NaN or infinite at step {trainer.global_step}, and no checkpoint was saved "
        "from it; lower the learning rate, or train at full precision"
    )
