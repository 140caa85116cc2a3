"""How many loader workers a rank has, and how their batches reach it."""

import multiprocessing
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import torch
from torch import Tensor
from torch.utils.data import DataLoader, Dataset, Sampler, get_worker_info

from lightning_sep.data.buffers import SharedBuffers
from lightning_sep.data.pitch import FrameBatch
from lightning_sep.data.remixer import SoloRemixer
from lightning_sep.errors import InputError

MOST_WORKERS = 8
"""More would only hold memory: each keeps a few batches."""
CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def training_loader(
    batches: Dataset[Any], sampler: Sampler[int], workers: int, device: torch.device
) -> DataLoader[Any]:
    """A loader of whole batches. For a GPU it pins them, so that their copy need not block."""
    return DataLoader(
        WorkerBatches(batches) if workers else batches,
        batch_size=None,
        sampler=sampler,
        num_workers=workers,
        pin_memory=device.type == "cuda",
    )


def auto_workers(device: torch.device, ranks_on_node: int, ranks: int) -> int:
    """All of this rank's cores but the one that drives its device."""
    if device.type == "cpu":  # Its steps use every core, and a batch costs far less than a step.
        return 0
    # Elsewhere, a worker would run the user's script again. A daemon may have no children.
    if sys.platform != "linux" or multiprocessing.current_process().daemon:
        return 0
    return min(cores_of_rank(ranks_on_node, ranks) - 1, MOST_WORKERS)


def cores_of_rank(ranks_on_node: int, ranks: int) -> int:
    """This rank's share of the cores that its affinity, its container and SLURM allow."""
    allowed = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    on_node = _slurm_count("CPUS_ON_NODE")
    if _slurm_count("NTASKS") == ranks:  # Each is a task, perhaps bound to cores of its own.
        share = _slurm_count("CPUS_PER_TASK") or (on_node or allowed) // ranks_on_node
        return max(1, min(allowed, share))
    return max(1, min(allowed, on_node or allowed, _cpu_quota() or allowed) // ranks_on_node)


def _slurm_count(name: str) -> int:
    value = os.environ.get(f"SLURM_{name}", "")
    return int(value) if value.isdigit() else 0


def _cpu_quota() -> int:
    with suppress(OSError, ValueError):  # With no limit, the quota is "max".
        quota, period = map(int, CPU_QUOTA.read_text().split())
        return max(1, quota // period)
    return 0


class WorkerBatches(Dataset[Any]):
    """Batches that a worker hands over in `SharedBuffers`.

    A DataLoader would take new shared memory for each batch, whose page faults cost several times
    as much as drawing it. It would also turn an `InputError` into a traceback, so one is handed
    over in place of its batch, for the rank to raise.
    """

    def __init__(self, batches: Dataset[Any]) -> None:
        self.batches, self.buffers = batches, SharedBuffers()

    def __getitem__(self, index: int) -> Any:
        if get_worker_info() is None:
            return self.batches[index]
        self.buffers.start_batch()
        if type(self.batches) is SoloRemixer:  # A subclass might keep what it has drawn.
            self.batches.empty = self.buffers.empty
        try:
            batch = self.batches[index]
            if type(batch) not in (dict, FrameBatch):  # Any other is left to the DataLoader.
                return batch
            return type(batch)({key: self._parcel(value) for key, value in batch.items()})
        except InputError as error:
            return error

    def _parcel(self, value: Any) -> Any:
        is_plain = type(value) is Tensor and value.is_cpu and value.layout == torch.strided
        return self.buffers.parcel(value) if is_plain and not value.requires_grad else value
