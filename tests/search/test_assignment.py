import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from lightning_sep.search.assignment import assign_by_subsets


@given(st.integers(1, 7), st.integers(0, 1000), st.booleans())
def test_the_assignment_is_scipys(size, seed, has_failed):
    tables = 1e4 + torch.randn(3, size, size, generator=torch.Generator().manual_seed(seed)) * 30
    if has_failed:  # What a log-density that is not a number becomes.
        tables[:, 0, 0] = -1e30
    for table, columns in zip(tables, assign_by_subsets(tables), strict=True):
        assert columns.tolist() == linear_sum_assignment(table, maximize=True)[1].tolist()
