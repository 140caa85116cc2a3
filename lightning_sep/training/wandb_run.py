"""One wandb run for each run folder, through restarts, tests, and its deletion on the server."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from lightning.pytorch.loggers import Logger, WandbLogger

from lightning_sep.errors import InputError
from lightning_sep.training.run_folder import RunFolder, new_id
from lightning_sep.training.sweeps import current_trial

log = logging.getLogger(__name__)


def connect_wandb(
    loggers: Sequence[Logger], specs: Sequence[Mapping[str, Any]], folder: RunFolder
) -> list[Logger]:
    """A Trainer's loggers, with each WandbLogger connected to the folder's own run."""
    if current_trial() and not any(isinstance(logger, WandbLogger) for logger in loggers):
        log.warning(
            "this trial has no WandbLogger, so its sweep gets no scores; "
            "add --config=configs/trainer/wandb.yaml to the sweep's command"
        )
    return [
        _connected(type(logger), spec, folder) if isinstance(logger, WandbLogger) else logger
        for logger, spec in zip(loggers, specs, strict=True)
    ]


def _connected(cls: Any, spec: Mapping[str, Any], folder: RunFolder) -> WandbLogger:
    """If wandb refuses the folder's id but takes a new one, as after a deletion, that is kept."""
    import wandb  # Only for those who chose it: it is slow to import.

    arguments = {**spec.get("init_args", {}), **spec.get("dict_kwargs", {})}
    arguments["name"] = arguments.get("name") or folder.root.absolute().name
    if str(arguments.get("save_dir", ".")) == ".":
        arguments["save_dir"] = str(folder.root)
    users_id = arguments.pop("version", None) or arguments.get("id")
    if trial := current_trial():
        ids = [trial.id]
    elif users_id:
        ids = [users_id]
    else:
        ids = [folder.run_id(), new_id()]
        arguments |= folder.sweep_project()
    for run_id in ids:
        try:
            logger = cls(**arguments | {"id": run_id})
            run = logger.experiment
        except wandb.Error as error:
            cause = str(error).partition("\n")[0]
            wandb.teardown()
            continue
        if trial and trial.id == folder.run_id():
            folder.keep_sweep_project(run.project, run.entity)
        if run_id != ids[0]:
            folder.replace_id(run_id)
            log.info(
                "wandb cannot reopen %s (%s), so the run continues as %s", ids[0], cause, run_id
            )
        return logger
    raise InputError(
        f"wandb: cannot open the run {ids[0]} ({cause}); "
        "log in, give another id, or set WANDB_MODE=offline"
    )
