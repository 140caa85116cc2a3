"""`--optimizer` and `--lr_scheduler`, on the weights that the method itself would train."""

import logging
from typing import Any

from lightning import Trainer
from lightning.pytorch.cli import ReduceLROnPlateau, instantiate_class
from torch.optim import Optimizer

from lightning_sep.core.method import Method
from lightning_sep.errors import InputError
from lightning_sep.storage.specs import Spec, short_name

log = logging.getLogger(__name__)


def choose_optimizers(model: Method, optimizer: Spec | None, scheduler: Spec | None) -> None:
    """Replace the method's own. As in any LightningCLI, an optimiser also ends its schedule."""
    if not (optimizer or scheduler):
        return
    if model.own_optimizers:
        flag = "optimizer" if optimizer else "lr_scheduler"
        raise InputError(f"{flag}: does not apply to {model.name}, since {model.own_optimizers}")
    if optimizer:
        name, rate = short_name(optimizer["class_path"]), optimizer["init_args"].get("lr")
        log.info("%s, with lr %s, replaces the rates and schedule of %s", name, rate, model.name)
    own = model.configure_optimizers

    def configure_optimizers() -> Any:
        chosen = _without_schedule(own())
        if optimizer:
            weights = [tensor for group in chosen.param_groups for tensor in group["params"]]
            chosen = instantiate_class(weights, optimizer)
        if not scheduler:
            return chosen
        schedule = _with_interval(instantiate_class(chosen, scheduler), model.trainer)
        return {"optimizer": chosen, "lr_scheduler": schedule}

    # As LightningCLI does, whose own way takes frozen weights too, and no scheduler alone.
    model.configure_optimizers = configure_optimizers  # type: ignore[method-assign]


def _without_schedule(configured: Any) -> Optimizer:
    """The optimiser in what `configure_optimizers` gave, at its rates before any schedule."""
    while not isinstance(configured, Optimizer):
        configured = configured["optimizer"] if isinstance(configured, dict) else configured[0]
    for group in configured.param_groups:
        group["lr"] = group.pop("initial_lr", group["lr"])
    return configured


def _with_interval(scheduler: Any, trainer: Trainer) -> dict[str, Any]:
    """A run that is counted in steps is one long epoch, so there a scheduler counts steps too."""
    in_epochs = trainer.max_epochs not in (None, -1)
    config = {"scheduler": scheduler, "interval": "epoch" if in_epochs else "step"}
    if isinstance(scheduler, ReduceLROnPlateau):
        config["monitor"] = scheduler.monitor
        is_validated = scheduler.monitor.startswith("val/") and not in_epochs
        if is_validated and not isinstance(trainer.val_check_interval, int):
            raise InputError(
                f"lr_scheduler: needs {scheduler.monitor} during training; "
                "give --trainer.val_check_interval in batches"
            )
        config["frequency"] = trainer.val_check_interval if is_validated else 1
    return config
