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


def warm_then_cool(step: int, steps: int) -> float:
    """A learning rate factor: a warm-up of 20 steps, and a linear decay over the second half."""
    return min(1, (step + 1) / 20) * min(1, max(0.02, 2 * (1 - step / steps)))
