"""What wandb's agent and SLURM's job arrays tell a command of the sweep that it is a trial of."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple


class Trial(NamedTuple):
    """One run of a wandb sweep, by the ids that the agent gave them."""

    sweep: str
    id: str

    @property
    def default_root(self) -> Path:
        """Its folder, if the command names none."""
        return Path("runs", f"sweep-{self.sweep}", self.id)


def current_trial() -> Trial | None:
    """The trial that this process belongs to, if an agent started it."""
    sweep, run = os.environ.get("WANDB_SWEEP_ID"), os.environ.get("WANDB_RUN_ID")
    return Trial(sweep, run) if sweep and run else None


def array_task() -> str | None:
    """This job's index, in a SLURM job array."""
    return os.environ.get("SLURM_ARRAY_TASK_ID")


def with_yaml_nulls(argv: Sequence[str]) -> list[str]:
    """The agent writes a sweep's `null` as Python does, and YAML takes that for a word."""
    if not current_trial():
        return list(argv)
    return [re.sub(r"^(--[^=]+=)None$", r"\1null", argument) for argument in argv]
