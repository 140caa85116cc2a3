"""Intervals and paired tests, over the tracks of a test set."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import sqrt
from statistics import fmean, stdev
from typing import NotRequired, TypedDict

import numpy as np
from scipy import stats

MIN_TRACKS = 3
"""Fewer get no interval and no test. With two, it would span 13 times their difference."""
ALPHA = 0.05
DIGITS = 1
"""Our tables show scores to 0.1 dB."""


class Interval(TypedDict):
    """A score, the ends of its 95% interval, and the tracks' scores that it came from."""

    value: float
    low: NotRequired[float]
    high: NotRequired[float]
    tracks: NotRequired[list[float]]


@dataclass(frozen=True)
class PairedTest:
    """How one system's scores differ from another's on the same tracks.

    Attributes:
        difference: The mean of the tracks' differences.
        p: The two-sided p of Wilcoxon's signed-rank test. None if there are too few tracks.
        p_holm: That, corrected for the number of comparisons.
    """

    difference: Interval
    p: float | None
    p_holm: float | None

    @property
    def sign(self) -> int:
        """1 if it is significantly higher, -1 if lower, and otherwise 0."""
        if self.p_holm is None or self.p_holm >= ALPHA:
            return 0
        differences = np.array([value for value in self.difference["tracks"] if value])
        by_rank = np.sign(stats.rankdata(abs(differences)) @ np.sign(differences))
        # A few large differences can pull the mean against the ranks.
        return int(by_rank) if by_rank == np.sign(self.difference["value"]) else 0


def mean_interval(tracks: Iterable[float]) -> Interval:
    """The mean of the tracks' scores, with Student's t interval."""
    values = list(tracks)
    interval = Interval(value=fmean(values))
    if len(values) >= MIN_TRACKS:
        interval = from_moments(fmean(values), stdev(values), len(values))
    interval["tracks"] = values
    return interval


def from_moments(mean: float, deviation: float, count: int) -> Interval:
    """`mean +- t(0.975, n - 1) s / sqrt(n)`, for the sample standard deviation `s`."""
    half = float(stats.t.ppf(1 - ALPHA / 2, count - 1)) * deviation / sqrt(count)
    return Interval(value=mean, low=mean - half, high=mean + half)


def paired_tests(
    systems: Iterable[Sequence[float]], reference: Sequence[float]
) -> list[PairedTest]:
    """Test each system's scores against a reference's, which are of the same tracks in order."""
    differences = [[a - b for a, b in zip(own, reference, strict=True)] for own in systems]
    if len(reference) < MIN_TRACKS:
        return [PairedTest(mean_interval(own), None, None) for own in differences]
    p_values = [float(stats.wilcoxon(own).pvalue) if any(own) else 1.0 for own in differences]
    return list(map(PairedTest, map(mean_interval, differences), p_values, holm(p_values)))


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's (1979) step-down correction: the k-th lowest of m is multiplied by m - k + 1."""
    order, corrected = np.argsort(p_values), np.empty(len(p_values))
    scaled = np.sort(p_values) * np.arange(len(p_values), 0, -1)
    corrected[order] = np.maximum.accumulate(scaled).clip(max=1)
    return corrected.tolist()


def format_interval(interval: Interval, digits: int = DIGITS) -> str:
    """`5.6 ± 1.2`, or `5.6 [4.1, 6.0]` if it is not symmetric."""
    value = interval["value"]
    low, high = interval.get("low", value), interval.get("high", value)
    has_too_few = "tracks" in interval and len(interval["tracks"]) < MIN_TRACKS
    if has_too_few or round(high - low, digits) == 0:
        return f"{value:z.{digits}f}"
    if abs(low + high - 2 * value) < 1e-6:
        return f"{value:z.{digits}f} ± {high - value:.{digits}f}"
    return f"{value:z.{digits}f} [{low:z.{digits}f}, {high:z.{digits}f}]"
