"""Keeping `last.ckpt` recent, whole and good."""

import signal
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint
from lightning.pytorch.plugins.environments import SLURMEnvironment
from lightning.pytorch.plugins.io import TorchCheckpointIO
from torch import Tensor

from lightning_sep.core.checkpoints import HEADER
from lightning_sep.core.method import Method
from lightning_sep.core.ranks import gather
from lightning_sep.errors import InputError, require_positive
from lightning_sep.files import atomic


class AtomicCheckpointIO(TorchCheckpointIO):
    """Lightning moves a checkpoint in from the temporary folder, which may be another disk's."""

    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None
    ) -> None:
        with atomic(Path(path)) as partial, partial.open("wb") as file:
            torch.save(checkpoint, file)


class LastCheckpoint(Checkpoint):
    """Saves after the first step, then by the clock, and at the end.

    Args:
        every_seconds: The most training that a kill can lose.
    """

    path: Path
    limits: dict[str, Any]
    """How long the run is meant to be. A checkpoint that reached them records them."""

    def __init__(self, every_seconds: float = 60.0) -> None:
        require_positive(every_seconds=every_seconds)
        self.every_seconds = every_seconds
        self._due = 0.0
        self._finished = self._signalled = False
        self._requeue: Callable[[], Any] = lambda: None

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        # Lightning saves and requeues inside the signal's handler. That can be in the middle of a
        # step, where another rank waits for this one's gradients, so put it off until the end.
        cluster = getattr(trainer.strategy, "cluster_environment", None)
        cluster = cluster or trainer._accelerator_connector.cluster_environment
        if isinstance(cluster, SLURMEnvironment) and cluster.auto_requeue:
            number = cluster.requeue_signal or signal.SIGUSR1
            handler = signal.signal(number, lambda *_: setattr(self, "_signalled", True))
            if callable(handler):
                self._requeue = lambda: handler(number, None)

    def on_train_batch_end(self, trainer: Trainer, module: LightningModule, *_: Any) -> None:
        if trainer.fit_loop._should_accumulate() or _validates_next(trainer):
            return
        flags = torch.tensor([time.monotonic() >= self._due, self._signalled], dtype=torch.float32)
        due, signalled = trainer.strategy.reduce(flags.to(module.device), reduce_op="sum").tolist()
        if due or signalled:
            self._save(trainer, module)
        if signalled:
            self._signalled = False
            self._requeue()

    def on_train_end(self, trainer: Trainer, module: LightningModule) -> None:
        self._finished = True
        self._save(trainer, module)

    def on_save_checkpoint(
        self, trainer: Trainer, module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        checkpoint.setdefault(HEADER, {})["finished"] = self.limits if self._finished else None

    def _save(self, trainer: Trainer, module: LightningModule) -> None:
        for name, weights in module.named_parameters():
            if not weights.isfinite().all():
                raise _diverged(f"the weights {name} are", trainer)
        trainer.save_checkpoint(self.path, weights_only=False)
        self._due = time.monotonic() + self.every_seconds


class FiniteLoss(Callback):
    """Stops all ranks at a loss term that is not finite, before any checkpoint sees its step."""

    def __init__(self) -> None:
        self._terms: list[tuple[str, Tensor]] = []

    def on_train_batch_end(
        self, trainer: Trainer, module: LightningModule, outputs: Any, *_: Any
    ) -> None:
        self._terms += outputs["terms"].items()
        if trainer.fit_loop._should_accumulate():  # Ranks wait for one another only once a step.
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

    def on_validation_epoch_start(self, trainer: Trainer, module: LightningModule) -> None:
        # Copied now, since a callback that averages weights swaps them in only for this epoch.
        weights = module.state_dict()
        self._candidate = {key: value.to("cpu", copy=True) for key, value in weights.items()}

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


def _validates_next(trainer: Trainer) -> bool:
    """A run that resumed from here would skip that validation, and could miss its best weights."""
    interval, done = trainer.val_check_batch, trainer.fit_loop.total_batch_idx + 1
    return trainer.enable_validation and interval not in (None, 1) and done % (interval or 1) == 0


def _diverged(subject: str, trainer: Trainer) -> InputError:
    return InputError(
        f"{subject} NaN or infinite at step {trainer.global_step}, and no checkpoint was saved "
        "from it; lower the learning rate, or train at full precision"
    )
