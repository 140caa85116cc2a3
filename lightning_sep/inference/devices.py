"""Choosing where a method runs."""

import logging
import warnings
from functools import cache

import torch

from lightning_sep.errors import InputError

CPU = torch.device("cpu")

log = logging.getLogger(__name__)


def pick_device(name: str | torch.device) -> torch.device:
    """The device of that name, if it works. `auto` is CUDA where that works, or else the CPU."""
    if name == "auto":
        return _cuda_or_cpu()
    if _computes(name):
        return torch.device(name)
    if str(name).startswith("cuda") and torch.cuda.is_available() and not _computes("cuda"):
        raise InputError(f"device: {_unusable_gpu()}, or use cpu")
    raise InputError(f"device: {name} is not available on this machine; use cpu, or auto")


@cache  # So that it warns once.
def _cuda_or_cpu() -> torch.device:
    if torch.cuda.is_available():
        if _computes("cuda"):
            return torch.device("cuda")
        log.warning("using the CPU, since %s", _unusable_gpu())
    return torch.device("cpu")


def _computes(device: str | torch.device) -> bool:
    """A card that torch has no kernels for is `available`, and can allocate, zero and copy."""
    try:
        with warnings.catch_warnings(action="ignore"):  # torch's own takes a dozen lines.
            return torch.ones(1, device=device).add(1).item() == 2
    except Exception:  # Each backend that is missing fails in a way of its own.
        return False


def _unusable_gpu() -> str:
    return (
        f"torch {torch.__version__} cannot run on this GPU, which is full or too old or new for "
        "it; free it, or install a build for it from pytorch.org"
    )
