import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from lightning_sep.metrics.statistics import format_interval, holm, mean_interval, paired_tests


@given(st.lists(st.integers(-300, 300), min_size=3, max_size=40, unique=True))
def test_the_interval_of_a_mean_is_scipys(scores):
    ours, theirs = mean_interval(scores), stats.ttest_1samp(scores, 0)
    assert (ours["low"], ours["high"]) == pytest.approx(theirs.confidence_interval(0.95), abs=1e-6)


@given(st.lists(st.floats(1e-9, 1), min_size=1, max_size=8), st.floats(0.001, 0.5))
def test_holms_p_rejects_what_his_sequential_procedure_does(p_values, alpha):
    rejected, left = set(), sorted(range(len(p_values)), key=p_values.__getitem__)
    while left and p_values[left[0]] * len(left) <= alpha:
        rejected.add(left.pop(0))
    assert {index for index, p in enumerate(holm(p_values)) if p <= alpha} == rejected


def test_two_tracks_get_no_interval_and_no_test():
    (test,) = paired_tests([[5, 7]], [1, 2])
    assert (test.difference, test.p, test.sign) == ({"value": 4.5, "tracks": [4, 5]}, None, 0)
    assert format_interval({"value": 2, "low": -11, "high": 15, "tracks": [1, 3]}) == "2.0"


def test_equal_scores_and_a_mean_against_the_ranks_decide_nothing():
    zeros = [0.0] * 20
    equal, pulled = paired_tests([zeros, [*np.linspace(0.1, 0.2, 19), -50]], zeros)
    assert (equal.p, equal.sign) == (1, 0)
    assert pulled.p_holm < 0.05
    assert pulled.sign == 0
