"""Choosing a few boxes, clips or frames to stand for many."""

from collections.abc import Sequence
from typing import TypeVar

import torch

Item = TypeVar("Item")


def evenly_spaced(items: Sequence[Item], count: int) -> list[Item]:
    """At most `count` of them, from first to last."""
    places = torch.linspace(0, len(items) - 1, min(count, len(items))).round().long()
    return [items[place] for place in places.tolist()]
