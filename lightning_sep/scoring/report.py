"""Summing up scores, as figures, as tables and as JSON."""

import json
from collections.abc import Iterable
from pathlib import Path
from statistics import fmean
from typing import Any, get_args

from tabulate import SEPARATING_LINE, tabulate

from lightning_sep.files import atomic
from lightning_sep.scoring.protocols import PROTOCOLS, Protocol
from lightning_sep.scoring.tracks import SILENT, Score, System

FORMAT_VERSION = 1
SYSTEMS: tuple[System, ...] = get_args(System)


def score_name(metric: str, system: System) -> str:
    """What a log or a column calls a score: `sdr`, `sdr_floor` or `sdr_ceiling`."""
    return metric if system == "estimate" else f"{metric}_{system}"


class Report:
    """The scores of any number of tracks. `print` it for tables by source."""

    def __init__(self, scores: Iterable[Score]) -> None:
        scores = list(scores)
        self.scores = [score for score in scores if score.metric != SILENT]
        self.skipped = [(score.track, score.source) for score in scores if score.metric == SILENT]
        self.tracks = sorted({score.track for score in self.scores})
        self.sources = sorted({score.source for score in self.scores})
        self.metrics = list(dict.fromkeys(score.metric for score in self.scores))

    def value(
        self, metric: str = "sdr", system: System = "estimate", source: str | None = None
    ) -> float | None:
        """A metric over all tracks, for one source or for all. None if it was never measured."""
        protocol = next(each for each in PROTOCOLS.values() if metric in each.metrics)
        by_source: dict[str, list[float]] = {}
        for score in self.scores:
            if (score.metric, score.system) == (metric, system) and source in (None, score.source):
                by_source.setdefault(score.source, []).append(score.value)
        if not by_source:
            return None
        if protocol.average is fmean:  # Names may differ from track to track: pool them.
            return fmean(value for values in by_source.values() for value in values)
        return fmean(map(protocol.average, by_source.values()))

    def summary(self, source: str | None = None) -> dict[System, dict[str, float | None]]:
        """Every metric of the estimates, the floor and the ceiling."""
        return {
            system: {metric: self.value(metric, system, source) for metric in self.metrics}
            for system in SYSTEMS
        }

    def of_track(self, track: str) -> "Report":
        """The report of one track."""
        return Report(score for score in self.scores if score.track == track)

    def to_dict(self) -> dict[str, Any]:
        """The report as plain values, laid out as `docs/metrics.md` says."""
        tracks = {track: self.of_track(track) for track in self.tracks}
        return {
            "format_version": FORMAT_VERSION,
            "all": self.summary(),
            "sources": {source: self.summary(source) for source in self.sources},
            "tracks": {
                track: {source: report.summary(source) for source in report.sources}
                for track, report in tracks.items()
            },
            "skipped": [{"track": track, "source": source} for track, source in self.skipped],
        }

    def save(self, path: Path) -> None:
        """Write `to_dict()` as JSON."""
        with atomic(path) as partial:
            partial.write_text(json.dumps(self.to_dict(), indent=1) + "\n")

    def __str__(self) -> str:
        used = [each for each in PROTOCOLS.values() if set(each.metrics) & set(self.metrics)]
        footer = (
            f"Tracks: {len(self.tracks)}. Silent references skipped: {len(self.skipped)}.\n"
            "Floor: the mixture shared evenly. Ceiling: ideal masks."
        )
        return "\n\n".join([*map(self._table, used), footer])

    def _table(self, protocol: Protocol) -> str:
        lead, *others = protocol.metrics

        def row(source: str | None) -> list[Any]:
            bounded = [self.value(lead, system, source) for system in SYSTEMS]
            return [source or "all", *bounded, *(self.value(key, source=source) for key in others)]

        bounds = [
            [system, self.value(lead, system), None, None, *(self.value(k, system) for k in others)]
            for system in SYSTEMS[1:]
        ]
        heading, *headings = protocol.metrics.values()
        table = tabulate(
            [*map(row, self.sources), SEPARATING_LINE, row(None), *(bounds if others else [])],
            ["source", heading, "floor", "ceiling", *headings],
            floatfmt="z.2f",
        )
        return f"{protocol.title}\n{table}"
