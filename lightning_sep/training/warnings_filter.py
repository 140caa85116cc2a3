"""Silencing the advice from Lightning that does not apply to these methods."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

HARMLESS = (
    "does not have many workers",  # Crops come from a decoded cache.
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


@contextmanager
def no_trainer_notes() -> Iterator[None]:
    """Also hide what a Trainer says of its devices and its end, for callers that never see one."""
    log = logging.getLogger("lightning.pytorch")
    level = log.level
    with warnings.catch_warnings():
        silence_harmless_advice()
        log.setLevel(logging.WARNING)
        try:
            yield
        finally:
            log.setLevel(level)


def _is_not_an_advertisement(record: logging.LogRecord) -> bool:
    return "Tip:" not in record.getMessage() and "TPU available" not in record.getMessage()
