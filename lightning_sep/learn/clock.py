"""Training with no run folder, under a time limit. A signal ends it early."""

import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import torch
from lightning import Callback, LightningDataModule, LightningModule, Trainer
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.utilities.exceptions import SIGTERMException

from lightning_sep.contracts import Progress
from lightning_sep.core.checkpoints import HEADER, read_checkpoint
from lightning_sep.core.method import Method
from lightning_sep.errors import InputError
from lightning_sep.limits import MAX_MINUTES
from lightning_sep.training.best_weights import BestWeights
from lightning_sep.training.finite_loss import FiniteLoss
from lightning_sep.training.signals import SIGNALS
from lightning_sep.training.warnings_filter import no_trainer_notes


class Clock:
    """A time limit that several fits share. It runs only while they train.

    After a signal, each fit ends with its next step.
    """

    def __init__(self, minutes: float, device: torch.device, progress: Progress) -> None:
        if not 0 < minutes <= MAX_MINUTES:
            raise InputError(
                f"minutes: {minutes} is out of range; give more than 0, and at most {MAX_MINUTES}"
            )
        self.seconds, self.device, self.progress = 60 * minutes, device, progress
        self.used = self.shown = 0.0

    def fit(
        self,
        module: Method,
        data: LightningDataModule,
        settings: Mapping[str, Any],
        callbacks: Sequence[Callback] = (),
        trial_fraction: float | None = None,
    ) -> dict[str, Any]:
        """Train, load the weights that validated best into the module, and return a checkpoint.

        Args:
            settings: The Trainer's arguments.
            trial_fraction: Stop after this fraction of the time or of the steps, before any decay.
        """
        with no_trainer_notes(), tempfile.TemporaryDirectory() as scratch:
            trainer = Trainer(
                **settings,
                accelerator=self.device.type,
                devices=1 if self.device.index is None else [self.device.index],
                callbacks=[*callbacks, FiniteLoss(), BestWeights(), _Timer(self, trial_fraction)],
                plugins=[LightningEnvironment()],  # One process, even inside a SLURM allocation.
                default_root_dir=scratch,
                logger=False,
                num_sanity_val_steps=0,
                enable_checkpointing=False,
                enable_progress_bar=False,
                enable_model_summary=False,
            )
            with suppress(SIGTERMException):  # Lightning's handler is in place for a moment.
                trainer.fit(module.train(), data)
            trainer.save_checkpoint(Path(scratch, "all.ckpt"), weights_only=False)
            checkpoint = read_checkpoint(Path(scratch, "all.ckpt"))
        # Nobody resumes this file, so it needs only the best weights.
        if best := checkpoint[HEADER].pop("best"):
            checkpoint["state_dict"] = best["weights"]
            module.load_state_dict(best["weights"])
        for key in ("optimizer_states", "lr_schedulers", "loops", "callbacks"):
            del checkpoint[key]
        module.eval()
        return checkpoint


class _Timer(Callback):
    def __init__(self, clock: Clock, trial_fraction: float | None) -> None:
        self.clock, self.trial_fraction = clock, trial_fraction

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        SIGNALS.reclaim()
        SIGNALS.deferred = True
        self.start, self.before = time.monotonic(), self.clock.used
        self.first_shown = self.clock.shown

    def on_train_batch_end(self, trainer: Trainer, module: LightningModule, *_: Any) -> None:
        clock, elapsed = self.clock, time.monotonic() - self.start
        clock.used = self.before + elapsed
        allowed = clock.seconds if self.trial_fraction else clock.seconds - self.before
        cast(Method, module).time_share = by_time = elapsed / max(allowed, 1e-9)
        done = min(1.0, max(trainer.global_step / trainer.max_steps, by_time))
        trainer.should_stop |= bool(SIGNALS.received()) or done >= (self.trial_fraction or 1)
        clock.shown = self.first_shown + done * (1 if self.trial_fraction else 1 - self.first_shown)
        clock.progress(min(1.0, clock.shown))
