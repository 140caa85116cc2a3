"""Adding to the user's Trainer what every run has."""

import os
import sys
from pathlib import Path
from typing import Any

from lightning import Callback, Trainer
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint, ProgressBar
from lightning.pytorch.loggers import WandbLogger
from lightning.pytorch.plugins import ClusterEnvironment
from lightning.pytorch.plugins.environments import LightningEnvironment, TorchElasticEnvironment
from lightning.pytorch.strategies import DDPStrategy

from lightning_sep.core.method import Method
from lightning_sep.data import Recordings, TrackDataModule
from lightning_sep.inference.ranks import is_first_rank
from lightning_sep.search import LatentSearch
from lightning_sep.training import comparison
from lightning_sep.training.archive import ArchiveWriter
from lightning_sep.training.checkpointing import (
    BestWeights,
    FiniteLoss,
    LastCheckpoint,
    RunCheckpointIO,
)
from lightning_sep.training.config_files import as_list
from lightning_sep.training.dashboard import Dashboard
from lightning_sep.training.machine import is_srun_task
from lightning_sep.training.metrics_file import MetricsFile
from lightning_sep.training.outputs import StemWriter
from lightning_sep.training.progress import TrackProgress
from lightning_sep.training.progress_bar import BatchProgressBar
from lightning_sep.training.results import Results
from lightning_sep.training.scoreboard import Scoreboard
from lightning_sep.training.slurm import Requeue
from lightning_sep.training.start import Start


def assemble_trainer(
    command: str,
    model: Method,
    data: TrackDataModule,
    settings: dict[str, Any],
    start: Start,
    results: Results,
    search: LatentSearch,
    score: Scoreboard,
    dashboard: Dashboard,
    checkpoint: LastCheckpoint,
) -> Trainer:
    """A Trainer with the user's `settings`, and the shared callbacks after the user's own."""
    folder, plugins = results.run, as_list(settings["plugins"])
    score.results, dashboard.scoreboard = results, score
    checkpoint.path, checkpoint.limits = folder.checkpoint, comparison.limits(results.config)
    checkpoint.requeue = Requeue.listening(plugins, results.held)

    callbacks: list[Callback] = as_list(settings["callbacks"])
    for callback in callbacks:
        _place(callback, folder.checkpoint, start.checkpoint)
    callbacks += [results, search]
    if isinstance(data, Recordings):
        callbacks += [ArchiveWriter(results, data)] if command == "predict" else []
    else:
        callbacks += [FiniteLoss(), StemWriter(results), score, dashboard]
        callbacks += [TrackProgress(results)] if command in ("test", "predict") else []
    if command == "fit" and not model.steps_per_mixture:
        callbacks.append(BestWeights())
    if settings["enable_checkpointing"] is not False:
        callbacks.append(checkpoint)
    has_bar = any(isinstance(callback, ProgressBar) for callback in callbacks)
    if settings["enable_progress_bar"] is not False and not has_bar:
        seldom = 50 if command == "fit" else 10
        callbacks.append(BatchProgressBar(refresh_rate=1 if sys.stdout.isatty() else seldom))

    step, loggers = start.checkpoint.get("global_step", 0), settings["logger"]
    metrics = MetricsFile(folder.metrics, 0 if command == "fit" else step)
    if command != "fit":  # Their steps begin at 0 again, which would cut across its curves.
        dashboard.summaries = [each for each in loggers if isinstance(each, WandbLogger)]
        loggers = [each for each in loggers if each not in dashboard.summaries]
    elif is_first_rank():
        metrics.rewind(step)

    plugins += [*_environment(plugins), RunCheckpointIO(folder.checkpoint, start.checkpoint)]
    settings = settings | {
        "callbacks": callbacks,
        "logger": [metrics, *loggers],
        "plugins": plugins,
    }
    if model.steps_per_mixture:  # It stops by itself, after its last mixture.
        settings["max_epochs"] = -1
    trainer = Trainer(**settings)
    if not model.automatic_optimization and isinstance(trainer.strategy, DDPStrategy):
        # Each of its optimisers leaves the other's weights unused. Lightning's own name for this
        # strategy would not serve a user who has a DDPStrategy of their own, or `auto`.
        trainer.strategy._ddp_kwargs.setdefault("find_unused_parameters", True)
    return trainer


def _place(callback: Callback, last: Path, checkpoint: dict[str, Any]) -> None:
    """Make one of Lightning's own callbacks part of the run."""
    if isinstance(callback, ModelCheckpoint):
        callback.dirpath = callback.dirpath or os.path.realpath(last.parent)
        if callback.dirpath == os.path.realpath(last.parent):
            callback.save_last = False  # The run keeps that file itself.
    if isinstance(callback, EarlyStopping):
        state = checkpoint.get("callbacks", {}).get(callback.state_key, {})
        state["patience"] = callback.patience  # Lightning would restore the old one.
        for key in ("stopping_reason", "stopping_reason_message"):
            state.pop(key, None)


def _environment(plugins: list[Any]) -> list[ClusterEnvironment]:
    """In an allocation but outside `srun`, Lightning would wait for tasks that never start."""
    is_chosen = any(isinstance(plugin, ClusterEnvironment) for plugin in plugins)
    is_launched = is_srun_task() or TorchElasticEnvironment.detect()
    alone = "SLURM_NTASKS" in os.environ and not (is_chosen or is_launched)
    return [LightningEnvironment()] if alone else []
