"""Matching estimates that have no names to references."""

import torch
from torch.nn.functional import pad
from torchmetrics.functional.audio import permutation_invariant_training

from lightning_sep.metrics.ratios import Signals, is_silent, si_sdr


def best_order(estimates: Signals, references: Signals) -> list[int]:
    """The index of each reference's estimate, for the highest total SI-SDR.

    Both are `(source, channel, time)`. A silent reference takes whatever is left.
    """
    rows = [
        [si_sdr(estimate, target) * ~is_silent(target).cpu() for target in references]
        for estimate in estimates
    ]
    # torchmetrics wants as many references as estimates, so it gets their scores, padded.
    table = pad(torch.tensor(rows), (0, len(estimates) - len(references)))[None]
    one_hot = torch.eye(len(estimates)).expand_as(table)
    _, order = permutation_invariant_training(table, one_hot, lambda row, of: (row * of).sum(-1))
    return order[0, : len(references)].tolist()
