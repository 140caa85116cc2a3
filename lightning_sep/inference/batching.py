"""Giving a method several chunks at once, which keeps a GPU busy where one chunk would not."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate
from typing import TypeVar

import torch

from lightning_sep.contracts import Separator

Item = TypeVar("Item")
Result = TypeVar("Result")
MAX_BATCH_SAMPLES = 2**24
"""The most samples that a batch's sources may hold: three minutes of two sources at 44.1 kHz."""


def runs_in_batches(separator: Separator, device: torch.device) -> bool:
    """On a CPU, a batch would take more memory and fall out of the cache."""
    return separator.takes_batches and device.type != "cpu"


def map_batches(
    function: Callable[[Sequence[Item]], Iterable[Result]],
    items: Iterable[Item],
    size_of: Callable[[Item], int],
) -> Iterator[Result]:
    """Give a function consecutive items, up to `MAX_BATCH_SAMPLES` in all, and chain its results.

    If the device runs out of memory, this batch and all later ones are halved, down to one item.
    """
    limit, waiting = MAX_BATCH_SAMPLES, list[Item]()

    def next_batch() -> Iterable[Result]:
        nonlocal limit
        while True:
            count = _count_within(limit, map(size_of, waiting))
            try:
                results = function(waiting[:count])
            except torch.OutOfMemoryError:
                if count == 1:
                    raise
                limit = sum(map(size_of, waiting[:count])) // 2
            else:
                del waiting[:count]
                return results

    for item in items:
        waiting.append(item)
        while sum(map(size_of, waiting)) > limit:
            yield from next_batch()
    while waiting:
        yield from next_batch()


def _count_within(limit: int, sizes: Iterable[int]) -> int:
    """How many of the first sizes add up to at most the limit. The very first always counts."""
    return max(1, sum(total <= limit for total in accumulate(sizes)))
