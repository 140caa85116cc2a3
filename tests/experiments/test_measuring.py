import subprocess
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from experiments.measuring import intervals, records
from lightning_sep import InputError, Report
from lightning_sep.metrics.tracks import Score


@pytest.mark.parametrize("change", ["tracked", "new"])
def test_a_checkout_with_uncommitted_changes_is_refused(change):
    Path("tracked").touch()
    git = ["git", "-c", "user.name=a", "-c", "user.email=a@example.org"]
    for argv in ("init -q", "add tracked", "commit -qm first"):
        subprocess.run([*git, *argv.split()], check=True)
    records.check_clean({"commit": records.commit(Path())})
    Path(change).write_text("changed")
    for key in ("commit", "trained at"):
        with pytest.raises(InputError, match="uncommitted"):
            records.check_clean([{key: records.commit(Path())}])


def test_a_result_from_a_newer_release_is_refused():
    Path("row.json").write_text('{"format_version": 3}')
    with pytest.raises(InputError, match="newer"):
        records.read_record(Path("row.json"))


@given(st.lists(st.integers(-300, 300), min_size=2, max_size=40, unique=True))
def test_the_interval_of_a_mean_is_scipys(scores):
    ours, theirs = intervals.mean_interval(scores), stats.ttest_1samp(scores, 0)
    assert (ours["low"], ours["high"]) == pytest.approx(theirs.confidence_interval(0.95), abs=1e-6)


def test_the_interval_of_a_median_is_between_its_order_statistics():
    # Of 25 tracks, the 8th and the 18th hold the median with a probability of 96%.
    report = Report(Score(f"{n:02d}", "a", "estimate", "bss_sdr", float(n)) for n in range(1, 26))
    interval = intervals.interval_of(report, "bss_sdr")
    assert interval == pytest.approx({"value": 13, "low": 8, "high": 18}, abs=1)


@pytest.mark.parametrize(
    ("ours", "rival", "winner"),
    [([9, 10, 11], 7, 0), ([9, 10, 11], 8, None), ([10], 0, None), ([1.02, 1.02], 1, None)],
)
def test_only_a_win_outside_the_interval_counts(ours, rival, winner):
    assert intervals.clear_winner([intervals.mean_interval(ours), {"value": rival}]) == winner
