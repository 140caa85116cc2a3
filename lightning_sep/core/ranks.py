"""Telling ranks apart, and passing plain values between them."""

from typing import TypeVar

from lightning.pytorch.utilities import rank_zero_only
from torch import distributed

Item = TypeVar("Item")


def gather(items: list[Item]) -> list[Item]:
    """Every rank's items, in the order of the ranks. All ranks must call it together."""
    if not (distributed.is_available() and distributed.is_initialized()):
        return items
    by_rank: list[list[Item]] = [[] for _ in range(distributed.get_world_size())]
    distributed.all_gather_object(by_rank, items)
    return [item for rank in by_rank for item in rank]


def is_first_rank() -> bool:
    """Whether this is rank 0, as the launcher's variables tell it before there is a Trainer."""
    return getattr(rank_zero_only, "rank", 0) == 0
