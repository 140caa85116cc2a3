"""Adam, as every method uses it."""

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
