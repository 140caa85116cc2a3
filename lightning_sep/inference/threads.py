"""Using every core on separate chunks, with results that do not depend on how many there are.

torch's own threads split a sum in ways that round differently, so each job gets just one.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

import torch

Item = TypeVar("Item")
Result = TypeVar("Result")
_own = threading.local()


def thread_count() -> int:
    """How many threads torch was allowed, as by `OMP_NUM_THREADS`."""
    return getattr(_own, "count", None) or torch.get_num_threads()


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], ahead: int
) -> Iterator[Result]:
    """`map` on a pool of threads, with up to `ahead` items in work or in wait.

    Inside one of its own jobs, it is a plain `map`.
    """
    with one_thread() as count:
        if min(count, ahead) <= 1:
            yield from map(function, items)
            return
        futures: deque[Future[Result]] = deque()
        try:
            for item in items:
                futures.append(_pool(count).submit(function, item))
                if len(futures) >= ahead:
                    yield _first_result(futures)
            while futures:
                yield _first_result(futures)
        finally:
            wait([future for future in futures if not future.cancel()])


def _first_result(futures: deque[Future[Result]]) -> Result:
    futures[0].result()  # If this is interrupted, the job is still among those to wait for.
    return futures.popleft().result()


@contextmanager
def one_thread() -> Iterator[int]:
    """Hold torch to one core in this thread, and give the `thread_count`."""
    before, outer, count = torch.get_num_threads(), getattr(_own, "count", None), thread_count()
    torch.set_num_threads(1)
    _own.count = count
    try:
        yield count
    finally:
        torch.set_num_threads(before)
        _own.count = outer


def _start_worker() -> None:
    torch.get_num_threads()  # A new thread takes torch's setting at its first call, so make that.
    torch.set_num_threads(1)


@cache
def _pool(count: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(count, initializer=_start_worker)


if hasattr(os, "register_at_fork"):  # A forked process has none of its parent's threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)
