"""Merging several separations of one mixture, with no references to judge them by."""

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
    if masks.is_meta:
        return masks.mean(dim=0)
    agreed = masks[0]
    for _ in range(3):
        pattern = "mine freq frame, voter its freq frame -> voter mine its"
        tables = einsum(agreed * magnitudes.square(), masks, pattern).cpu().float().numpy()
        orders = [linear_sum_assignment(table, maximize=True)[1] for table in tables]
        aligned = [voter[order] for voter, order in zip(masks, orders, strict=True)]
        agreed = torch.stack(aligned).mean(dim=0)
    return agreed
