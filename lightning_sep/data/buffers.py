"""The memory that batches are drawn into. Fresh pages would cost more than the drawing does."""

import os
import weakref
from collections import defaultdict
from typing import Any

import numpy as np
import torch
from torch import Tensor

from lightning_sep.errors import InputError

ALIGNMENT = 64
"""In bytes, as torch aligns a new tensor. Some kernels round differently at other addresses."""


def private_empty(shape: torch.Size, dtype: torch.dtype) -> Tensor:
    """`torch.empty` by way of NumPy, which asks for huge pages and so has far fewer page faults."""
    n_bytes = shape.numel() * dtype.itemsize
    spare = np.empty(n_bytes + ALIGNMENT, np.uint8)
    first = -spare.ctypes.data % ALIGNMENT
    return torch.from_numpy(spare[first : first + n_bytes]).view(dtype).view(shape)


class SharedBuffers:
    """Shared memory in which a worker sends its tensors, again and again.

    A buffer's first byte is 1 from when it is sent until the receiver has dropped its tensor and
    every view of that. So a batch that someone keeps is never overwritten.
    """

    def __init__(self) -> None:
        self._by_place_in_batch: dict[int, list[Tensor]] = defaultdict(list)
        self._taken: list[Tensor] = []

    def start_batch(self) -> None:
        """Take back the buffers of the last batch that were not sent."""
        self._taken = []

    def empty(self, shape: torch.Size, dtype: torch.dtype) -> Tensor:
        """A tensor that `parcel` need not copy."""
        n_bytes = ALIGNMENT + shape.numel() * dtype.itemsize
        buffers = self._by_place_in_batch[len(self._taken)]
        buffers[:] = [buffer for buffer in buffers if len(buffer) >= n_bytes]
        free = next((buffer for buffer in buffers if not _is_lent(buffer)), None)
        if free is None:
            free = _shared(n_bytes + n_bytes // 64)  # The next may be a little larger.
            buffers.append(free)
        self._taken.append(free)
        return _within(free, shape, dtype)

    def parcel(self, tensor: Tensor) -> object:
        """Something that is unpickled as this tensor, in another process."""
        holding = [b for b in self._taken if b.data_ptr() + ALIGNMENT == tensor.data_ptr()]
        if not (holding and tensor.is_contiguous()) or _is_lent(holding[0]):
            self.empty(tensor.shape, tensor.dtype).copy_(tensor)
            holding = self._taken[-1:]
        holding[0].numpy()[0] = 1
        return _Parcel(holding[0], tensor.shape, tensor.dtype)


class _Parcel:
    def __init__(self, buffer: Tensor, shape: torch.Size, dtype: torch.dtype) -> None:
        self.contents = buffer, shape, dtype

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, self.contents


def _unpack(buffer: Tensor, shape: torch.Size, dtype: torch.dtype) -> Tensor:
    owner = buffer.numpy()  # The tensor below, and every view of it, keeps this array alive.
    weakref.finalize(owner, _give_back, buffer, os.getpid())
    return _within(torch.from_numpy(owner), shape, dtype)


def _give_back(buffer: Tensor, receiver: int) -> None:
    if os.getpid() == receiver:  # A process that was forked from it drops only its own copy.
        buffer.numpy()[0] = 0


def _is_lent(buffer: Tensor) -> bool:
    return bool(buffer.numpy()[0])


def _within(buffer: Tensor, shape: torch.Size, dtype: torch.dtype) -> Tensor:
    return buffer[ALIGNMENT : ALIGNMENT + shape.numel() * dtype.itemsize].view(dtype).view(shape)


def _shared(n_bytes: int) -> Tensor:
    unshared = torch.from_numpy(np.zeros(n_bytes, np.uint8))
    try:
        return unshared.share_memory_()
    except RuntimeError as error:
        raise InputError(
            f"data.num_workers: shared memory has no room for {n_bytes / 1e6:.1f} MB of a batch; "
            "give fewer workers, or 0, or enlarge /dev/shm (in Docker, with --shm-size)"
        ) from error
