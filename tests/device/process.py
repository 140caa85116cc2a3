"""A torch device, "second", with CUDA's rules and the CPU's memory, to find GPU bugs with no GPU.

Its tensors are plain `torch.Tensor`s on a Python PrivateUse1 backend, so autograd, `Module.to`,
`torch.save`, autocast, `GradScaler` and Lightning all take the paths that they take for a GPU.
It refuses what CUDA refuses, and counts kernels and host synchronisations. The arithmetic is the
CPU's, so it says nothing of speed, memory, TF32, atomics or NCCL.

It patches torch through private names, and so lives in a process of its own, which serves
all the tests and starts at the first. `counting.py` has `NAME` and `counted`.

    def syncs_of_a_sum():
        ones = torch.ones(3, device=NAME)
        with counted() as counts:
            ones.sum().item()
        return counts.syncs

    def test_reading_a_number_waits_for_the_device():
        assert on_second_device(syncs_of_a_sum).total() == 1
"""

import gc
import os
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest
import torch

from lightning_sep.audio import pictures
from tests.system import forked


def on_second_device(function, *args, **kwargs):
    """Call a module's top-level function where the device exists, and return its result.

    It runs in the caller's folder and environment, with torch seeded, and its exception is raised
    here. Arguments and results are pickled, so return numbers or CPU tensors.
    The test is skipped on a torch that the device does not fit.
    """
    if reason := why_unavailable():
        pytest.skip(reason)
    call = _worker()[0].submit(_call, Path.cwd(), dict(os.environ), function, args, kwargs)
    try:
        return call.result()
    except BrokenExecutor:  # It crashed, and the next test gets a new one.
        _worker.cache_clear()
        raise


def why_unavailable():
    """Why the device does not work on the installed torch, or None if it does."""
    return _worker()[1]


@cache
def _worker():
    worker = ProcessPoolExecutor(1, forked.SERVER)
    try:
        worker.submit(_install).result()
    except Exception as error:  # A private name may have changed in any way.
        worker.shutdown()
        return None, f"the second device does not fit torch {torch.__version__}: {error!r}"
    return worker, None


def _install():
    torch.set_num_threads(1)
    pictures.draw_panels = forked.blank_picture
    import_module("tests.device.backend").install()
    gc.freeze()


def _call(folder, environment, function, args, kwargs):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    torch.manual_seed(0)
    torch.use_deterministic_algorithms(False)  # A Trainer leaves it as it set it.
    return function(*args, **kwargs)
