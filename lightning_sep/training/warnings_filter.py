"""Silencing the advice from Lightning that does not apply to these methods."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from lightning import Trainer

from lightning_sep.contracts import Learner
from lightning_sep.data import TrackDataModule

FEW_WORKERS = "does not have many workers"
HARMLESS = (
    f"'(val|test|predict)_dataloader' {FEW_WORKERS}",  # Their batches are whole tracks.
    "You're resuming from a checkpoint that ended before the epoch ended",  # RankSampler resumes.
    "is smaller than the logging interval",
    r"`isinstance\(treespec, LeafSpec\)` is deprecated",
    "Total length of `list` across ranks is zero",  # Some fits have nothing to validate.
    "The `srun` command is available on your system but is not used",
    "Checkpoint directory .* exists and is not empty",  # It holds the run's last.ckpt.
)


def silence_harmless_advice() -> None:
    """Hide those warnings, and Lightning's advertisements."""
    for message in HARMLESS:
        warnings.filterwarnings("ignore", f".*{message}")
    warnings.filterwarnings("ignore", category=DeprecationWarning, module="lightning")
    log = logging.getLogger("lightning.pytorch.utilities.rank_zero")
    log.addFilter(_is_not_an_advertisement)


def silence_advice_on_workers(trainer: Trainer, learner: Learner, data: object) -> None:
    """Hide Lightning's advice to add workers for training, only where they cannot help."""
    if not isinstance(data, TrackDataModule):
        return
    is_chosen = data.num_workers == "auto" and trainer.strategy.root_device.type == "cpu"
    if is_chosen or learner.steps_per_mixture:  # That has the same batch at every step.
        warnings.filterwarnings("ignore", f".*{FEW_WORKERS}")


@contextmanager
def no_trainer_notes() -> Iterator[None]:
    """Also hide what a Trainer says of its devices and its end, for callers that never see one."""
    log = logging.getLogger("lightning.pytorch")
    level = log.level
    with warnings.catch_warnings():
        silence_harmless_advice()
        warnings.filterwarnings("ignore", f".*{FEW_WORKERS}")  # They have no such setting.
        log.setLevel(logging.WARNING)
        try:
            yield
        finally:
            log.setLevel(level)


def _is_not_an_advertisement(record: logging.LogRecord) -> bool:
    return "Tip:" not in record.getMessage() and "TPU available" not in record.getMessage()
