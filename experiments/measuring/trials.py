"""Scoring and timing separators on tracks."""

import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from experiments.measuring.intervals import Interval, interval_of
from experiments.measuring.records import Row
from experiments.sets import BLIND_BASELINES
from lightning_sep import Stems, load, separate
from lightning_sep.audio.recording import Recording
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Separator
from lightning_sep.metrics.oracle import own_stft
from lightning_sep.metrics.protocols import ProtocolName
from lightning_sep.metrics.report import Report
from lightning_sep.metrics.tracks import ScoredTrack, System, score_bounds


@dataclass
class Trial:
    """A separator's scores on some tracks, and the time that it took."""

    report: Report
    seconds: float
    audio_seconds: float
    confidences: dict[str, float | None]

    @classmethod
    def joined(cls, trials: Sequence["Trial"]) -> "Trial":
        """One trial of all their tracks."""
        return cls(
            Report(score for trial in trials for score in trial.report.scores),
            sum(trial.seconds for trial in trials),
            sum(trial.audio_seconds for trial in trials),
            {name: value for trial in trials for name, value in trial.confidences.items()},
        )

    def score(
        self, metric: str, system: System = "estimate", source: str | None = None
    ) -> Interval:
        """A metric with its interval over the tracks."""
        return interval_of(self.report, metric, system, source)

    def row(self, name: str, metric: str) -> Row:
        """Its row in a table: the score, and the speed."""
        print(f"{name}: {self.report.value(metric):.2f}", file=sys.stderr)
        return {
            "method": name,
            metric: self.score(metric),
            "s a track": self.seconds / len(self.report.tracks),
            "x real time": self.audio_seconds / self.seconds,
        }

    def bounds(self, metric: str) -> list[Row]:
        """The rows of the mixture baseline and the oracle masks."""
        return [
            {"method": "mixture baseline", metric: self.score(metric, "mixture")},
            {"method": "oracle masks", metric: self.score(metric, "oracle")},
        ]


def try_on(
    separator: Separator,
    recordings: Sequence[Recording],
    seed: int = 0,
    protocols: Sequence[ProtocolName] = ("global",),
    raw: bool = False,
) -> Trial:
    """Separate each mixture as a user would, and score it."""
    results = (timed_stems(separator, recording, seed, raw) for recording in recordings)
    return scored(results, recordings, separator.named, protocols, partial(own_stft, separator))


def timed_stems(
    separator: Separator, recording: Recording, seed: int, raw: bool
) -> tuple[Stems, float]:
    """A recording's stems, and the seconds that they took."""
    start = time.perf_counter()
    stems = separate(recording.mixture, recording.rate, method=separator, seed=seed, raw=raw)
    return stems, time.perf_counter() - start


def strongest_baseline(
    recordings: Sequence[Recording], metric: str, seed: int, source: str | None = None
) -> Row:
    """The name and the score of the blind baseline that does best on these recordings."""
    count = len(recordings[0].references)
    names = BLIND_BASELINES if count == 2 else ("nmf",)  # The others give only two sources.
    scores = {
        name: try_on(load(name, sources=count), recordings, seed).score(metric, source=source)
        for name in names
    }
    best = max(scores, key=lambda name: scores[name]["value"])
    return {"baseline": scores[best], "which": best}


def scored(
    results: Iterable[tuple[Stems, float]],
    recordings: Sequence[Recording],
    named: bool,
    protocols: Sequence[ProtocolName] = ("global",),
    stft_at: Callable[[int], Stft] | None = None,
) -> Trial:
    """Score each recording's stems, which come with the seconds that they took.

    Args:
        stft_at: Gives the method's STFT at a sample rate, for the oracle masks. Without it, neither
            they nor the mixture baseline are scored.
    """
    scores, confidences, seconds = [], {}, 0.0
    for recording, (stems, taken) in zip(recordings, results, strict=True):
        seconds += taken
        confidences[recording.name] = stems.confidence
        bounds = score_bounds(recording, protocols, stft_at(recording.rate)) if stft_at else []
        scores += ScoredTrack.of(stems, recording, named, protocols, bounds).scores
    audio_seconds = sum(recording.mixture.shape[-1] / recording.rate for recording in recordings)
    return Trial(Report(scores), seconds, audio_seconds, confidences)
