"""Choosing where a method runs."""

import torch

from lightning_sep.errors import InputError


def pick_device(name: str | torch.device) -> torch.device:
    """The device of that name, if it works. `auto` is CUDA where there is one, or else the CPU."""
    if name == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    try:
        torch.zeros(1, device=name).item()
    except Exception as error:  # Each backend that is missing fails in a way of its own.
        raise InputError(
            f"device: {name} is not available on this machine; use cpu, or auto"
        ) from error
    return torch.device(name)
