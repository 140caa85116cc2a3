"""Adding to the user's Trainer what every run has."""

import sys
from typing import Any

from lightning import Callback, Trainer
from lightning.pytorch.callbacks import ProgressBar, TQDMProgressBar
from lightning.pytorch.strategies import DDPStrategy

from lightning_sep.core.method import Method
from lightning_sep.core.ranks import is_first_rank
from lightning_sep.search import LatentSearch
from lightning_sep.training.checkpointing import (
    AtomicCheckpointIO,
    BestWeights,
    FiniteLoss,
    LastCheckpoint,
)
from lightning_sep.training.dashboard import Dashboard
from lightning_sep.training.metrics_file import MetricsFile
from lightning_sep.training.outputs import Results, StemWriter
from lightning_sep.training.run_folder import LENGTH_KEYS, RunFolder
from lightning_sep.training.scoreboard import Scoreboard


def place_wandb(loggers: Any, folder: RunFolder) -> None:
    """Point each WandbLogger in a parsed config at the run's folder, and at the run's id."""
    for logger in _as_list(loggers):
        if logger.class_path.endswith("WandbLogger") and is_first_rank():
            arguments = logger.init_args
            arguments.id = arguments.id or arguments.version or folder.run_id()
            arguments.name = arguments.name or folder.root.absolute().name
            if str(arguments.save_dir) == ".":
                arguments.save_dir = str(folder.root)


def assemble_trainer(
    model: Method,
    settings: dict[str, Any],
    folder: RunFolder,
    config: dict[str, Any],
    search: LatentSearch,
    score: Scoreboard,
    dashboard: Dashboard,
    checkpoint: LastCheckpoint,
) -> Trainer:
    """A Trainer with the user's `settings`, and the shared callbacks after the user's own."""
    results = Results(folder, config)
    score.results, dashboard.scoreboard = results, score
    checkpoint.path = folder.checkpoint
    checkpoint.limits = {key: config["trainer"][key] for key in LENGTH_KEYS}

    callbacks: list[Callback] = _as_list(settings["callbacks"])
    callbacks += [results, search, FiniteLoss(), StemWriter(results), score, dashboard]
    if not model.steps_per_mixture:
        callbacks.append(BestWeights())
    if settings["enable_checkpointing"] is not False:
        callbacks.append(checkpoint)
    has_bar = any(isinstance(callback, ProgressBar) for callback in callbacks)
    if settings["enable_progress_bar"] is not False and not has_bar:
        callbacks.append(TQDMProgressBar(refresh_rate=1 if sys.stdout.isatty() else 50))

    added: dict[str, Any] = {
        "callbacks": callbacks,
        "logger": [MetricsFile(folder.metrics), *_as_list(settings["logger"])],
        "plugins": [*_as_list(settings["plugins"]), AtomicCheckpointIO()],
    }
    if model.steps_per_mixture:  # It stops by itself, after its last mixture.
        added |= {"max_epochs": -1}
    trainer = Trainer(**settings | added)
    if not model.automatic_optimization and isinstance(trainer.strategy, DDPStrategy):
        # Each of its optimisers leaves the other's weights unused. Lightning's own name for this
        # strategy would not serve a user who has a DDPStrategy of their own, or `auto`.
        trainer.strategy._ddp_kwargs.setdefault("find_unused_parameters", True)
    return trainer


def _as_list(value: Any) -> list[Any]:
    """A Trainer's argument that may be off, on, one thing or a list of them."""
    if value is None or isinstance(value, bool):
        return []
    return list(value) if isinstance(value, list) else [value]
