"""Matching estimates that have no names to references."""

import torch
from scipy.optimize import linear_sum_assignment
from torch import Tensor

from lightning_sep.metrics.ratios import is_silent, si_sdr


def best_order(estimates: Tensor, references: Tensor) -> list[int]:
    """The index of each reference's estimate, for the highest total SI-SDR.

    Both are `(source, channel, time)`. A silent reference takes whatever is left.
    """
    table = torch.stack([si_sdr(estimate, references) for estimate in estimates], dim=1)
    table[is_silent(references).cpu()] = 0
    order: list[int] = linear_sum_assignment(table.numpy(), maximize=True)[1].tolist()
    return order
