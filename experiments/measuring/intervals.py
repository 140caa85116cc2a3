"""A score with its 95% interval over tracks."""

from collections.abc import Iterable, Mapping, Sequence
from math import sqrt
from statistics import fmean, stdev
from typing import Any, NotRequired, TypedDict, TypeGuard

import numpy as np
from scipy.special import stdtrit

from lightning_sep.metrics.protocols import PROTOCOLS
from lightning_sep.metrics.report import Report
from lightning_sep.metrics.tracks import System, system_key

RESAMPLES = 2000
DIGITS = 1
"""Scores are shown to 0.1 dB, and a smaller difference decides nothing."""


class Interval(TypedDict):
    """A score, and the ends of its interval. A single track has none."""

    value: float
    low: NotRequired[float]
    high: NotRequired[float]
    tracks: NotRequired[list[float]]


def is_interval(cell: Any) -> TypeGuard[Interval]:
    """Whether a table's cell is an `Interval`."""
    return isinstance(cell, Mapping) and "value" in cell


def mean_interval(tracks: Iterable[float]) -> Interval:
    """The mean of the tracks' scores, with Student's t interval."""
    values = list(tracks)
    interval = Interval(value=fmean(values))
    if len(values) > 1:
        interval = from_moments(fmean(values), stdev(values), len(values))
    interval["tracks"] = [round(value, 3) for value in values]
    return interval


def from_moments(mean: float, deviation: float, count: int) -> Interval:
    """`mean +- t(0.975, n - 1) s / sqrt(n)`, for the sample standard deviation `s`."""
    half = float(stdtrit(count - 1, 0.975)) * deviation / sqrt(count)
    return Interval(value=mean, low=mean - half, high=mean + half)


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
    wanted = metric, system_key(system)
    scores = [
        [score for score in report.of_track(track).scores if (score.metric, score.system) == wanted]
        for track in report.tracks
    ]
    draws = np.random.default_rng(0).integers(len(scores), size=(RESAMPLES, len(scores)))
    resampled = (Report(score for index in draw for score in scores[index]) for draw in draws)
    values = [sample.value(metric, system, source) for sample in resampled]
    low, high = np.percentile(
        [value for value in values if value is not None], [2.5, 97.5]
    ).tolist()
    return Interval(value=report.value(metric, system, source) or 0.0, low=low, high=high)


def format_interval(interval: Interval, digits: int = DIGITS) -> str:
    """`5.6 ± 1.2`, or `5.6 [4.1, 6.0]` if it is not symmetric."""
    value = interval["value"]
    low, high = interval.get("low", value), interval.get("high", value)
    if round(high - low, digits) == 0:
        return f"{value:z.{digits}f}"
    if abs(low + high - 2 * value) < 1e-6:
        return f"{value:z.{digits}f} ± {high - value:.{digits}f}"
    return f"{value:z.{digits}f} [{low:z.{digits}f}, {high:z.{digits}f}]"


def clear_winner(intervals: Sequence[Interval]) -> int | None:
    """The index of the best score, if every other one lies below its interval as shown."""
    best, *others = sorted(range(len(intervals)), key=lambda index: -intervals[index]["value"])
    low = intervals[best].get("low")
    if low is None or not others:
        return None
    return best if round(intervals[others[0]]["value"], DIGITS) < round(low, DIGITS) else None
