import subprocess
from pathlib import Path

import pytest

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


def test_the_interval_of_a_median_is_between_its_order_statistics():
    # Of 25 tracks, the 8th and the 18th hold the median with a probability of 96%.
    report = Report(Score(f"{n:02d}", "a", "estimate", "bss_sdr", float(n)) for n in range(1, 26))
    interval = intervals.interval_of(report, "bss_sdr")
    assert interval == pytest.approx({"value": 13, "low": 8, "high": 18}, abs=1)


HARD_TO_EASY = [0, 10, 20, 30, 40, 50]


@pytest.mark.parametrize(
    ("leads", "winner"),
    [
        ([0.5] * 6, 0),  # The two intervals are 40 times as wide as this lead.
        ([9] * 5, None),  # Five wins in a row come by chance once in 16 times.
        ([9, 9, 9, 9, 9, -10], None),
        ([0.02] * 6, None),
    ],
)
def test_only_a_paired_win_counts(leads, winner):
    rival = HARD_TO_EASY[: len(leads)]
    ours = [score + lead for score, lead in zip(rival, leads, strict=True)]
    assert intervals.paired_winner([*map(intervals.mean_interval, (ours, rival))]) == winner
