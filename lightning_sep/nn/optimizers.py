"""The optimiser and the learning rate schedule that several methods use."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor


def adam(groups: Iterable[tuple[Iterable[Tensor], float]], **settings: Any) -> torch.optim.Adam:
    """Adam over groups of weights, each with its learning rate, fused where the device allows."""
    listed: list[dict[str, Any]] = [{"params": list(group), "lr": rate} for group, rate in groups]
    fused = listed[0]["params"][0].device.type in ("cpu", "cuda")
    settings.setdefault("fused", fused)
    return torch.optim.Adam(listed, **settings)


def rebase_schedule(scheduler: Any, rate: float | None) -> None:
    """If its optimiser has just been given this rate, make that the base of the schedule."""
    groups = scheduler.optimizer.param_groups
    if hasattr(scheduler, "base_lrs") and all(group["lr"] == rate for group in groups):
        for group, base, last in zip(
            groups, scheduler.base_lrs, scheduler.get_last_lr(), strict=True
        ):
            group["initial_lr"], group["lr"] = rate, rate * last / base
        scheduler.base_lrs = [rate] * len(groups)


def warm_then_cool(step: int, steps: int) -> float:
    """A learning rate factor: a warm-up of 20 steps, and a linear decay over the second half."""
    return min(1, (step + 1) / 20) * min(1, max(0.02, 2 * (1 - step / steps)))
