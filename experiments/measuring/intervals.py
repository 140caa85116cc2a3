"""The statistics of `lightning-sep compare`, for the cells of our own tables."""

from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import Any, TypeGuard

import numpy as np

from lightning_sep.metrics import statistics
from lightning_sep.metrics.protocols import PROTOCOLS
from lightning_sep.metrics.report import Report
from lightning_sep.metrics.statistics import DIGITS, Interval
from lightning_sep.metrics.tracks import System, system_key

RESAMPLES = 2000


def is_interval(cell: Any) -> TypeGuard[Interval]:
    """Whether a table's cell is an `Interval`."""
    return isinstance(cell, Mapping) and "value" in cell


def mean_interval(tracks: Iterable[float]) -> Interval:
    """`statistics.mean_interval`, with the tracks' scores rounded for a result file."""
    interval = statistics.mean_interval(tracks)
    interval["tracks"] = [round(value, 3) for value in interval["tracks"]]
    return interval


def by_track(
    report: Report, metric: str, system: System = "estimate", source: str | None = None
) -> list[float]:
    """Each track's score: that of one source, or the mean over its sources."""
    values = (report.of_track(track).value(metric, system, source) for track in report.tracks)
    return [value for value in values if value is not None]


def interval_of(
    report: Report, metric: str, system: System = "estimate", source: str | None = None
) -> Interval:
    """A report's score. Where its protocol takes medians, it has a bootstrap interval."""
    if (
        next(protocol for protocol in PROTOCOLS.values() if metric in protocol.metrics).average
        is fmean
    ):
        return mean_interval(by_track(report, metric, system, source))
    value = report.value(metric, system, source) or 0.0
    if len(report.tracks) < statistics.MIN_TRACKS:
        return Interval(value=value)
    wanted = metric, system_key(system)
    scores = [
        [score for score in report.of_track(track).scores if (score.metric, score.system) == wanted]
        for track in report.tracks
    ]
    draws = np.random.default_rng(0).integers(len(scores), size=(RESAMPLES, len(scores)))
    resampled = (Report(score for index in draw for score in scores[index]) for draw in draws)
    values = [sample.value(metric, system, source) for sample in resampled]
    low, high = np.percentile(
        [drawn for drawn in values if drawn is not None], [2.5, 97.5]
    ).tolist()
    return Interval(value=value, low=low, high=high)


def paired_winner(intervals: Sequence[Interval]) -> int | None:
    """The index of the best score, if it beats each of the others by the test of `compare`."""
    best, *others = sorted(range(len(intervals)), key=lambda index: -intervals[index]["value"])
    if not others or not all("tracks" in interval for interval in intervals):
        return None
    if round(intervals[best]["value"], DIGITS) == round(intervals[others[0]]["value"], DIGITS):
        return None
    rivals = (intervals[index]["tracks"] for index in others)
    tests = statistics.paired_tests(rivals, intervals[best]["tracks"])
    return best if all(test.sign < 0 for test in tests) else None
