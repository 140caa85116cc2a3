"""What Lightning leaves undone when a run resumes: a validation that was cut short, and ranks."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

import torch
from lightning import Trainer

from lightning_sep.data import TrackDataModule
from lightning_sep.training.metrics_file import MetricsFile

log = logging.getLogger(__name__)


def delay_end(trainer: Trainer, step: int) -> Callable[[], None]:
    """Have Lightning start a run that is at its limit, and return a function that restores that.

    It would skip such a run, which still lacks its last validation and its final save.
    """
    loop, max_steps, should_stop = (
        trainer.fit_loop.epoch_loop,
        trainer.max_steps,
        trainer.should_stop,
    )
    trainer.should_stop = False
    if 0 < max_steps == step:
        loop.max_steps += 1

    def restore() -> None:
        loop.max_steps, trainer.should_stop = max_steps, should_stop

    return restore


def validate_again(trainer: Trainer, metrics: Mapping[str, float]) -> None:
    """Run the validation before which the checkpoint was saved. Lightning takes it for done.

    Args:
        metrics: What had been logged by then, which a callback or a scheduler may monitor.
    """
    trainer.callback_metrics.update({name: torch.tensor(value) for name, value in metrics.items()})
    for logger in trainer.loggers if trainer.is_global_zero else ():
        if isinstance(logger, MetricsFile):
            logger.rewind(trainer.global_step, with_validation=True)
    if not trainer.enable_validation:
        return
    loop, trainer.validating = trainer.fit_loop.epoch_loop, True
    loop.val_loop.run()
    trainer.training = True
    if loop.done:  # Otherwise Lightning resumes with this.
        loop.update_lr_schedulers("step", update_plateau_schedulers=True)


def change_ranks(trainer: Trainer, module: Any, before: int) -> None:
    """Resume on another number of ranks, and say what that changes."""
    ranks = trainer.world_size
    if steps := module.steps_per_mixture:  # Each rank takes one mixture at a time.
        rounds = module.batches_done // steps * before // ranks
        module.batches_done = rounds * steps
        effect = f"the fits start again from mixture {rounds * ranks + 1}"
    elif isinstance(data := trainer.datamodule, TrackDataModule):  # type: ignore[attr-defined]
        each = data.batch_size * trainer.accumulate_grad_batches
        effect = f"a step's batch is now {each * ranks} examples, and was {each * before}"
    else:
        effect = f"a step's batch is {ranks / before:g} times as large"
    log.info("the number of ranks has changed from %d to %d, so %s", before, ranks, effect)
