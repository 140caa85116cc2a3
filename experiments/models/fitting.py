"""The training loop of the small networks whose examples are all computed beforehand."""

from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.optim.lr_scheduler import OneCycleLR
from tqdm import trange

MIN_SCHEDULE_STEPS = 20
"""torch's schedule divides by zero unless its warm-up has two steps."""


def fit(
    network: nn.Module,
    next_loss: Callable[[], Tensor],
    steps: int,
    learning_rate: float,
    max_norm: float,
) -> None:
    """Minimise the loss of one batch after another, with AdamW on a one-cycle schedule."""
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=0.05)
    schedule = OneCycleLR(optimizer, learning_rate, max(steps, MIN_SCHEDULE_STEPS), pct_start=0.1)
    for _ in trange(steps, desc="Training"):
        optimizer.zero_grad()
        next_loss().backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), max_norm)
        optimizer.step()
        schedule.step()
