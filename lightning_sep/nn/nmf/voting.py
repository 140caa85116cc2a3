"""Averaging several separations of one mixture, whose sources may be in any order."""

import torch
from einops import einsum
from scipy.optimize import linear_sum_assignment
from torch import Tensor


def vote(masks: Tensor, magnitudes: Tensor) -> Tensor:
    """Put the voters' sources in one order, and average their masks.

    Args:
        masks: `(voter, source, freq, frame)`.
        magnitudes: The mixture's, `(freq, frame)`.
    """
    mean = masks[0]
    for _ in range(3):
        mean = in_order_of(mean, masks, magnitudes).mean(dim=0)
    return mean


def in_order_of(reference: Tensor, masks: Tensor, magnitudes: Tensor) -> Tensor:
    """Permute each voter's sources to overlap most with the `(source, freq, frame)` reference."""
    pattern = "mine freq frame, voter its freq frame -> voter mine its"
    tables = einsum(reference * magnitudes.square(), masks, pattern).cpu().float().numpy()
    orders = [linear_sum_assignment(table, maximize=True)[1] for table in tables]
    return torch.stack([voter[order] for voter, order in zip(masks, orders, strict=True)])
