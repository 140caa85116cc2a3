"""Knowing a rank that Lightning started from the first, before torch has been imported."""

import os

FIRST_RANK = "LIGHTNING_SEP_FIRST_RANK_PID"


def first_rank_pid() -> int | None:
    """The process id of the first rank, if that started this one and is still running."""
    parent = os.getppid()
    is_its_rank = os.environ.get(FIRST_RANK) == str(parent) and "LOCAL_RANK" in os.environ
    return parent if is_its_rank else None
