"""Adding to the user's Trainer what every run has."""

import os
import sys
from pathlib import Path
from typing import Any

from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import (
    LearningRateFinder,
    ModelCheckpoint,
    ProgressBar,
    TQDMProgressBar,
)
from lightning.pytorch.callbacks.early_stopping import EarlyStoppingReason
from lightning.pytorch.loggers import WandbLogger

from lightning_sep.core.checkpoints import settings_of
from lightning_sep.core.chosen_weights import load_chosen
from lightning_sep.core.downloads import local_file
from lightning_sep.data import Recordings, TrackDataModule
from lightning_sep.inference.devices import pick_device
from lightning_sep.inference.ranks import is_first_rank
from lightning_sep.search import LatentSearch
from lightning_sep.training import cluster, comparison
from lightning_sep.training.batches import batch_callbacks
from lightning_sep.training.best_weights import BestWeights
from lightning_sep.training.checkpointing import LastCheckpoint, RunCheckpointIO
from lightning_sep.training.comparison import as_list
from lightning_sep.training.compiling import Compile
from lightning_sep.training.dashboard import Dashboard
from lightning_sep.training.finite_loss import FiniteLoss
from lightning_sep.training.metrics_file import MetricsFile
from lightning_sep.training.mixture_fits import MixtureFits
from lightning_sep.training.plain_batches import PlainBatches
from lightning_sep.training.results import Results
from lightning_sep.training.scoreboard import Scoreboard
from lightning_sep.training.start import Start
from lightning_sep.training.wandb_run import connect_wandb

SHARED_CALLBACKS = {
    "search": LatentSearch,
    "score": Scoreboard,
    "dashboard": Dashboard,
    "checkpoint": LastCheckpoint,
}
"""Each has a section of the config."""


def trainer_arguments(built: Any, start: Start, results: Results) -> dict[str, Any]:
    """The Trainer's arguments that a run changes. `built` is the config, with its objects made."""
    command, folder, settings = start.command, results.run, built.trainer
    plugins, callbacks = as_list(settings.plugins), as_list(settings.callbacks)
    for callback in callbacks:
        if isinstance(callback, ModelCheckpoint):
            _save_in_run(callback, folder.checkpoint)
    if start.path:
        callbacks = _without_finder(callbacks, built.model, start.checkpoint)

    built.model.raw = built.score.raw
    built.search.others = [(path, load_chosen(local_file(path))[0]) for path in built.priors]
    built.score.results = built.dashboard.results = results
    callbacks += [cluster.StopOtherRanks(), WorkingDevice()]
    callbacks += [results, built.search, ConfiguredPatience()]
    if built.compile and not any(isinstance(callback, Compile) for callback in callbacks):
        callbacks.append(Compile())
    if command == "fit":
        callbacks.append(FiniteLoss())
        is_fitted = built.model.steps_per_mixture
        callbacks.append(MixtureFits(built.data, built.score) if is_fitted else BestWeights())
    if not isinstance(built.data, Recordings):
        callbacks += [built.score, built.dashboard]
    if isinstance(built.data, TrackDataModule):
        callbacks += batch_callbacks(command, built.data, results, built.get("detections", False))
    elif command in ("test", "predict"):
        callbacks.append(PlainBatches(results))
    requeue = cluster.Requeue.listening(plugins, results.locks)
    if settings.enable_checkpointing is not False:
        built.checkpoint.attach(folder.checkpoint, comparison.limits(results.config), requeue)
        callbacks.append(built.checkpoint)
    has_bar = any(isinstance(callback, ProgressBar) for callback in callbacks)
    if settings.enable_progress_bar is not False and not has_bar:
        in_a_log_file = 50 if command == "fit" else 10
        callbacks.append(BatchProgressBar(1 if sys.stdout.isatty() else in_a_log_file))

    step, loggers = start.checkpoint.get("global_step", 0), as_list(settings.logger)
    if is_first_rank() and not settings.fast_dev_run:
        loggers = connect_wandb(loggers, as_list(results.config["trainer"]["logger"]), folder)
    metrics = MetricsFile(folder.metrics, 0 if command == "fit" else step)
    if command != "fit":  # Their steps begin at 0 again, which would cut across its curves.
        built.dashboard.summaries = [one for one in loggers if isinstance(one, WandbLogger)]
        loggers = [logger for logger in loggers if not isinstance(logger, WandbLogger)]
    elif is_first_rank():
        metrics.rewind(step)

    plugins += [*cluster.environment(plugins), RunCheckpointIO(folder.checkpoint, start.checkpoint)]
    arguments = {"callbacks": callbacks, "logger": [metrics, *loggers], "plugins": plugins}
    # A method that is fitted to each mixture stops by itself, after the last.
    return arguments | ({"max_epochs": -1} if built.model.steps_per_mixture else {})


class WorkingDevice(Callback):
    """Refuses in one line a GPU that torch lists, but cannot run on."""

    def setup(self, trainer: Trainer, module: LightningModule, stage: str) -> None:
        pick_device(trainer.strategy.root_device)


class ConfiguredPatience(Callback):
    """Lets a resumed run take `EarlyStopping`'s patience from its config, not its checkpoint."""

    def setup(self, trainer: Trainer, module: LightningModule, stage: str) -> None:
        self._patience = [(one, one.patience) for one in trainer.early_stopping_callbacks]

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        for stopping, patience in self._patience:
            stopping.patience, stopping.stopping_reason_message = patience, None
            stopping.stopping_reason = EarlyStoppingReason.NOT_STOPPED


class BatchProgressBar(TQDMProgressBar):
    """Lightning's bar, whose own total leaves out gradient accumulation under `max_steps`."""

    @property
    def total_train_batches(self) -> float:
        """The batches that this epoch will take."""
        batches = super().total_train_batches * self.trainer.accumulate_grad_batches
        return min(batches, self.trainer.num_training_batches)


def _without_finder(callbacks: list[Callback], model: Any, checkpoint: Any) -> list[Callback]:
    """A run that resumes keeps the rate that it found. To search again would restart its steps."""
    others = [one for one in callbacks if not isinstance(one, LearningRateFinder)]
    if len(others) < len(callbacks) and "learning_rate" in model.hparams:
        model.hparams["learning_rate"] = settings_of(checkpoint)["learning_rate"]
    return others


def _save_in_run(callback: ModelCheckpoint, last: Path) -> None:
    callback.dirpath = callback.dirpath or os.path.realpath(last.parent)
    if callback.dirpath == os.path.realpath(last.parent):
        callback.save_last = False  # The run keeps that file itself.
