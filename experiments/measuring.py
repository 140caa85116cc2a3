"""Scoring and timing separators on tracks, and keeping the figures with what produced them."""

import argparse
import json
import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import pstdev
from typing import Any

import torch
from tabulate import tabulate

from lightning_sep import InputError, Stems, separate
from lightning_sep.cli.allocator import reuse_freed_memory
from lightning_sep.contracts import Separator
from lightning_sep.data.tracks import Recording
from lightning_sep.files import atomic, check_new_file
from lightning_sep.scoring.protocols import ProtocolName
from lightning_sep.scoring.report import Report
from lightning_sep.scoring.tracks import match, score_track

FORMAT_VERSION = 1
Row = dict[str, Any]


@dataclass
class Trial:
    """A separator's scores on some tracks, and the time that it took."""

    report: Report
    seconds: float
    audio_seconds: float
    confidences: dict[str, float | None]

    def by_track(self, metric: str) -> list[float]:
        """Each track's mean over its sources."""
        return [self.report.of_track(track).value(metric) or 0 for track in self.report.tracks]

    def row(self, name: str, metric: str) -> Row:
        """Its line in a table: the mean, the spread over tracks, and the speed."""
        tracks = self.by_track(metric)
        print(f"{name}: {self.report.value(metric):.2f}", file=sys.stderr)
        return {
            "method": name,
            metric: self.report.value(metric),
            "spread": pstdev(tracks),
            "s a track": self.seconds / len(tracks),
            "x real time": self.audio_seconds / self.seconds,
        }

    def bounds(self, metric: str) -> list[Row]:
        """The lines of the floor and the ceiling."""
        return [
            {"method": "floor (even share)", metric: self.report.value(metric, "floor")},
            {"method": "ceiling (ideal masks)", metric: self.report.value(metric, "ceiling")},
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

    return scored(results(), recordings, separator.named, protocols)


def scored(
    results: Iterable[tuple[Stems, float]],
    recordings: Sequence[Recording],
    named: bool,
    protocols: Sequence[ProtocolName] = ("global",),
) -> Trial:
    """Score each recording's stems, which come with the seconds that they took."""
    scores, confidences, seconds = [], {}, 0.0
    for recording, (stems, taken) in zip(recordings, results, strict=True):
        seconds += taken
        confidences[recording.name] = stems.confidence
        scores += score_track(match(stems, recording, named), recording, protocols)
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
    except InputError as error:
        sys.exit(f"error: {error}")
    for title, rows in tables.items():
        print(f"\n{title}\n\n{tabulate(rows, 'keys', 'github', floatfmt='z.2f')}")
    print(f"\nOn {hardware()}.")
    if options.json:
        save_record(options.json, facts | {"tables": tables})


def provenance(seed: int) -> Row:
    """What a figure depends on, beside its command."""
    facts = {"seed": seed, "commit": commit(), "hardware": hardware()}
    return {"format_version": FORMAT_VERSION, **facts}


def check_clean(facts: Row) -> None:
    """Refuse to keep figures that nobody could rebuild."""
    if not facts["commit"] or facts["commit"].endswith("-dirty"):
        raise InputError("checkout: has uncommitted changes, or is no clone; commit them first")


def commit() -> str:
    """That of the checkout, marked `-dirty` if it has uncommitted changes."""
    describe = ["git", "describe", "--always", "--dirty"]
    found = subprocess.run(describe, capture_output=True, text=True, cwd=Path(__file__).parent)
    return found.stdout.strip()


def save_record(path: Path, record: Row) -> None:
    """Write figures as JSON."""
    with atomic(path) as partial:
        partial.write_text(json.dumps(record, indent=1) + "\n")


def hardware() -> str:
    """The processor, and how much of it torch uses."""
    facts = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", facts.read_text()) if facts.exists() else None
    name = model[1] if model else platform.processor()
    if torch.cuda.is_available():
        name = f"{torch.cuda.get_device_name()} and {name}"
    return f"{name}, threads: {torch.get_num_threads()}, torch {torch.__version__}"
