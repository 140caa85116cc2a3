"""Seeding torch for one job, with no effect on the caller's random numbers."""

import os
from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from lightning_sep.inference.devices import CPU


class RandomState:
    """A state of torch's global generators, on the CPU and on one device.

    Inside `with`, torch draws from it, and each block continues where the last one stopped. The
    caller's state is put back afterwards. Unlike `torch.manual_seed`, it touches no other device.
    """

    def __init__(self, seed: int, device: torch.device) -> None:
        devices = [CPU] + [device] * (device.type != "cpu")
        self._states = {
            each: torch.Generator(each).manual_seed(seed).get_state() for each in devices
        }

    def __enter__(self) -> None:
        self._swap()

    def __exit__(self, *exception: object) -> None:
        self._swap()

    def _swap(self) -> None:
        for device, state in self._states.items():
            if device.type == "cpu":
                self._states[device] = torch.get_rng_state()
                torch.set_rng_state(state)
            else:
                backend = torch.get_device_module(device)
                self._states[device] = backend.get_rng_state(device)
                backend.set_rng_state(state, device)


def map_examples(
    function: Callable[[Tensor], Tensor], batch: Tensor, states: Sequence[RandomState], dim: int = 0
) -> Tensor:
    """Apply a random function to each example along `dim`, in that example's own random state.

    With no states, it takes the whole batch, in the caller's.
    """
    if not states:
        return function(batch)
    results = []
    for example, state in zip(batch.split(1, dim), states, strict=True):
        with state:
            results.append(function(example))
    return torch.cat(results, dim)


def run_seed() -> int:
    """The seed that `seed_everything` was given."""
    return int(os.environ.get("PL_GLOBAL_SEED", 0))


def seeded(seed: int, device: torch.device = CPU) -> RandomState:
    """Seed torch for a `with` block, on the CPU and that device, and restore it afterwards."""
    return RandomState(seed, device)
