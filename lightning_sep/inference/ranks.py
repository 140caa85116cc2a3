"""Telling ranks apart, waiting for them, and passing plain values between them."""

import os
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import timedelta
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import torch
from lightning import Trainer
from lightning.pytorch.utilities import rank_zero_only
from torch import distributed
from tqdm import tqdm

from lightning_sep.errors import InputError
from lightning_sep.inference.launching import FIRST_RANK, first_rank_pid

Item = TypeVar("Item")
LONGEST_WAIT = timedelta(days=20)

_patient_groups: WeakKeyDictionary[Any, Any] = WeakKeyDictionary()


def gather(items: list[Item]) -> list[Item]:
    """Every rank's items, in the order of the ranks. All ranks must call it together."""
    if not _is_distributed():
        return items
    by_rank: list[list[Item]] = [[] for _ in range(distributed.get_world_size())]
    distributed.all_gather_object(by_rank, items)
    return [item for rank in by_rank for item in rank]


def largest(values: Sequence[int], device: torch.device) -> list[int]:
    """The largest that any rank has of each value. All ranks must call it together."""
    if not _is_distributed():
        return list(values)
    reduced = torch.tensor(values, dtype=torch.int32, device=device)
    distributed.all_reduce(reduced, distributed.ReduceOp.MAX)
    return reduced.tolist()


def wait_for_all_ranks() -> None:
    """A barrier that outlasts the 30 minutes after which any other collective times out.

    The first call has no such patience, so call it before the long work too.
    """
    if not _is_distributed():
        return
    world = distributed.group.WORLD
    if world not in _patient_groups:
        # Of the Trainer's own backend: another might not find a way between the nodes.
        _patient_groups[world] = distributed.new_group(timeout=LONGEST_WAIT)
    distributed.barrier(_patient_groups[world])


def share_out(jobs: Sequence[Callable[[], object]], trainer: Trainer, title: str) -> None:
    """Have the ranks run jobs that keep their results on disk, and skip what is there already.

    The ranks of each node then run them again, in case that disk is the node's own. A job's bad
    input is left for the caller to meet, so that all ranks stop at it together.
    """
    shares = [(trainer.global_rank, trainer.world_size)]
    shares += [(trainer.local_rank, trainer.num_devices)] if trainer.num_nodes > 1 else []
    hidden = not (trainer.is_global_zero and trainer.progress_bar_callback)
    wait_for_all_ranks()
    for rank, ranks in shares:
        with tqdm(desc=title, total=len(jobs), unit="file", delay=1, disable=hidden) as bar:
            for job in jobs[rank::ranks]:
                with suppress(InputError):
                    job()
                bar.update(min(ranks, len(jobs) - bar.n))
        wait_for_all_ranks()


def is_first_rank() -> bool:
    """Whether this is rank 0, as the launcher's variables tell it before there is a Trainer."""
    node = os.environ.get("NODE_RANK", os.environ.get("GROUP_RANK", "0"))
    return getattr(rank_zero_only, "rank", 0) == 0 and int(node) == 0


def exit_with_first_rank() -> None:
    """If Lightning started this rank from the first, end it when that one is killed.

    It would otherwise keep writing, beside the job that resumes the work.
    """
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if first_rank_pid():
        threading.Thread(target=watch, daemon=True).start()
    else:
        os.environ[FIRST_RANK] = str(os.getpid())


def _is_distributed() -> bool:
    return distributed.is_available() and distributed.is_initialized()
