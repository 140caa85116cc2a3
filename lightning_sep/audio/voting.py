"""Merging several separations of one mixture, with no references to judge them by."""

import math

import torch
from einops import einsum
from scipy.optimize import linear_sum_assignment
from torch import Tensor
from torch.special import entr


def information(masks: Tensor, magnitudes: Tensor) -> Tensor:
    """The bits that a bin's place tells of its source, for a bin drawn in proportion to power.

    It is high for masks that are crisp and that give every source a fair share. It is 0 both for
    an even split and for one source that takes all.

    Args:
        masks: `(..., source, freq, frame)`.
        magnitudes: The mixture's, `(freq, frame)`.
    """
    chance = _power_shares(magnitudes)
    overall = entr((masks * chance).sum(dim=(-2, -1))).sum(dim=-1)
    by_bin = (entr(masks) * chance).sum(dim=(-3, -2, -1))
    return (overall - by_bin) / math.log(2)


def vote(masks: Tensor, weights: Tensor, magnitudes: Tensor) -> Tensor:
    """Put each voter's sources in the order of the weightiest voter's, and average the masks.

    Args:
        masks: `(voter, source, freq, frame)`.
        weights: `(voter,)`, adding up to one.
        magnitudes: The mixture's, `(freq, frame)`.
    """
    leader = masks[weights.argmax()] * _power_shares(magnitudes)
    shared = einsum(leader, masks, "mine freq frame, voter its freq frame -> voter mine its")
    orders = [
        linear_sum_assignment(table, maximize=True)[1] for table in shared.cpu().float().numpy()
    ]
    aligned = torch.stack([voter[order] for voter, order in zip(masks, orders, strict=True)])
    return einsum(weights, aligned, "voter, voter source freq frame -> source freq frame")


def _power_shares(magnitudes: Tensor) -> Tensor:
    power = magnitudes.square()
    return power / (power.sum() + 1e-30)
