"""The linear assignment problem, for a batch of small tables on any device."""

import numpy as np
import torch
from scipy.optimize import linear_sum_assignment
from torch import Tensor

MAX_ROWS_ON_DEVICE = 16
"""The work on the device doubles with each row."""


def best_assignments(tables: Tensor) -> Tensor:
    """For each row of `(batch, n, n)` tables its own column, `(batch, n)`, of the greatest sum."""
    if not tables.is_cpu and tables.shape[-1] <= MAX_ROWS_ON_DEVICE:
        return assign_by_subsets(tables)
    columns = [linear_sum_assignment(table, maximize=True)[1] for table in tables.cpu().numpy()]
    return torch.from_numpy(np.stack(columns)).to(tables.device)


def assign_by_subsets(tables: Tensor) -> Tensor:
    """`best_assignments` by dynamic programming, which needs no value on the host.

    After k rows, `best[subset]` is the greatest sum that they can reach with those k columns.
    A subset is a bit mask.
    """
    count = tables.shape[-1]
    # Every assignment loses the same by this, and the sums keep their precision.
    tables = tables - tables.amax(dim=-1, keepdim=True)
    subsets = torch.arange(2**count, device=tables.device)
    bits = 2 ** torch.arange(count, device=tables.device)
    without, is_absent = subsets[:, None] ^ bits, subsets[:, None] & bits == 0
    best = tables.new_zeros(len(tables), len(subsets)).masked_fill(subsets > 0, -torch.inf)
    choices = []
    for row in tables.clamp_min(-1e30).unbind(dim=1):
        best, choice = (best[:, without] + row[:, None]).masked_fill(is_absent, -torch.inf).max(-1)
        choices.append(choice)
    left, columns = subsets[-1:].expand(len(tables), 1), list[Tensor]()
    for choice in reversed(choices):
        columns.insert(0, choice.gather(1, left))
        left = left ^ bits[columns[0]]
    return torch.cat(columns, dim=1)
