"""One wandb run for each run folder, through restarts, tests, and its deletion on the server."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lightning.pytorch.loggers import Logger, WandbLogger

from lightning_sep.errors import InputError
from lightning_sep.inference.ranks import is_first_rank
from lightning_sep.training.config_files import as_list
from lightning_sep.training.quiet import note
from lightning_sep.training.run_folder import RunFolder

DELETED = "previously created and deleted"


def open_wandb(
    trainer: Mapping[str, Any], config: Mapping[str, Any], folder: RunFolder
) -> list[Logger]:
    """A Trainer's loggers, with each WandbLogger connected to the folder's own run."""
    pairs = zip(as_list(trainer["logger"]), as_list(config["trainer"]["logger"]), strict=True)
    connects = is_first_rank() and not trainer["fast_dev_run"]
    return [
        _connected(type(logger), spec, folder)
        if connects and isinstance(logger, WandbLogger)
        else logger
        for logger, spec in pairs
    ]


def _connected(kind: Any, spec: Mapping[str, Any], folder: RunFolder) -> WandbLogger:
    import wandb  # Only for those who chose it: it is slow to import.

    arguments = {**spec.get("init_args", {}), **spec.get("dict_kwargs", {})}
    arguments["name"] = arguments.get("name") or folder.root.absolute().name
    if str(arguments.get("save_dir", ".")) == ".":
        arguments["save_dir"] = str(folder.root)
    own_id = arguments.pop("version", None) or arguments.get("id")

    def connect(run_id: str) -> WandbLogger:
        logger = kind(**arguments | {"id": run_id})
        _ = logger.experiment
        return logger

    run_id = own_id or folder.run_id()
    try:
        return connect(run_id)
    except wandb.Error as error:
        if own_id or not _was_deleted(error, Path(arguments["save_dir"] or "."), run_id):
            raise InputError(
                f"wandb: cannot open the run {run_id} ({str(error).splitlines()[0]}); "
                "log in, give another id, or set WANDB_MODE=offline"
            ) from error
    wandb.teardown()
    new_id = folder.renew_id()
    note(f"wandb's run {run_id} was deleted, so this run goes on there as {new_id}")
    return connect(new_id)


def _was_deleted(error: Exception, save_dir: Path, run_id: str) -> bool:
    """Some releases of wandb only time out, and leave the cause in their log."""
    logs = save_dir.glob(f"wandb/run-*-{run_id}/logs/debug-internal.log")
    return DELETED in str(error) or any(DELETED.encode() in log.read_bytes() for log in logs)
