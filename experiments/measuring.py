"""Scoring and timing separators on tracks, and the options that all experiments share."""

import argparse
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from tabulate import tabulate

from experiments.intervals import Interval, in_words, interval_of, is_interval
from experiments.records import Row, check_clean, hardware, provenance
from experiments.sets import BLIND_BASELINES
from lightning_sep import InputError, Stems, load, separate
from lightning_sep.audio.recording import Recording
from lightning_sep.audio.stft import Stft
from lightning_sep.cli.allocator import reuse_freed_memory
from lightning_sep.contracts import Separator
from lightning_sep.metrics.oracle import own_stft
from lightning_sep.metrics.protocols import ProtocolName
from lightning_sep.metrics.report import Report
from lightning_sep.metrics.tracks import ScoredTrack, System, score_bounds
from lightning_sep.storage.files import check_new_file, write_json


@dataclass
class Trial:
    """A separator's scores on some tracks, and the time that it took."""

    report: Report
    seconds: float
    audio_seconds: float
    confidences: dict[str, float | None]

    def score(
        self, metric: str, system: System = "estimate", source: str | None = None
    ) -> Interval:
        """A metric with its interval over the tracks."""
        return interval_of(self.report, metric, system, source)

    def row(self, name: str, metric: str) -> Row:
        """Its line in a table: the score, and the speed."""
        print(f"{name}: {self.report.value(metric):.2f}", file=sys.stderr)
        return {
            "method": name,
            metric: self.score(metric),
            "s a track": self.seconds / len(self.report.tracks),
            "x real time": self.audio_seconds / self.seconds,
        }

    def bounds(self, metric: str) -> list[Row]:
        """The lines of the mixture baseline and the oracle masks."""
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

    def results() -> Iterator[tuple[Stems, float]]:
        for each in recordings:
            start = time.perf_counter()
            stems = separate(each.mixture, each.rate, method=separator, seed=seed, raw=raw)
            yield stems, time.perf_counter() - start

    return scored(results(), recordings, separator.named, protocols, partial(own_stft, separator))


def strongest_baseline(
    recordings: Sequence[Recording], metric: str, seed: int, source: str | None = None
) -> Row:
    """The name and the score of the blind baseline that does best on these recordings."""
    count = len(recordings[0].references)
    scores = {
        name: try_on(load(name, sources=count), recordings, seed).score(metric, source=source)
        for name in BLIND_BASELINES[: None if count == 2 else 1]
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
        stft_at: Gives the method's STFT at a sample rate, for the oracle masks. With none, neither
            they nor the mixture baseline are scored.
    """
    scores, confidences, seconds = [], {}, 0.0
    for recording, (stems, taken) in zip(recordings, results, strict=True):
        seconds += taken
        confidences[recording.name] = stems.confidence
        bounds = score_bounds(recording, protocols, stft_at(recording.rate)) if stft_at else []
        scores += ScoredTrack.of(stems, recording, named, protocols, bounds).scores
    audio_seconds = sum(each.mixture.shape[-1] / each.rate for each in recordings)
    return Trial(Report(scores), seconds, audio_seconds, confidences)


def with_datasets(description: str | None) -> argparse.ArgumentParser:
    """A parser that takes the folder of all the datasets."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("datasets", type=Path, help="the folder that data/README.md lays out")
    return parser


def with_runs(parser: argparse.ArgumentParser) -> argparse.ArgumentParser:
    """Add the option of an experiment that trains."""
    parser.add_argument("--runs", type=Path, default=Path("runs"), help="finished runs are reused")
    parser.add_argument("--pictures", type=Path, default=Path("runs"), help="a folder for plots")
    return parser


def run_experiment(
    parser: argparse.ArgumentParser,
    measure: Callable[[argparse.Namespace], Mapping[str, list[Row]]],
) -> None:
    """Parse the options, print the tables that `measure` gives, and save them if asked."""
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--json", type=Path, help="also save the tables here")
    parser.add_argument("--overwrite", action="store_true", help="replace that file")
    options = parser.parse_args()
    reuse_freed_memory()
    facts = options.provenance = provenance(options.seed)
    try:
        if options.json:
            check_new_file(options.json, options.overwrite)
            check_clean(facts)
        if "pictures" in options:
            options.pictures.mkdir(parents=True, exist_ok=True)
        tables = measure(options)
        for title, rows in tables.items():
            shown = [
                {k: in_words(v, 2) if is_interval(v) else v for k, v in r.items()} for r in rows
            ]
            print(f"\n{title}\n\n{tabulate(shown, 'keys', 'github', floatfmt='z.2f')}")
        print(f"\nOn {hardware()}.")
        if options.json:
            check_clean(tables)
            write_json(options.json, facts | {"tables": tables})
    except InputError as error:
        sys.exit(f"error: {error}")
