"""Summarising scores, as numbers, as tables and as JSON."""

from collections.abc import Iterable
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from statistics import fmean
from typing import Any, get_args

from tabulate import SEPARATING_LINE, tabulate

from lightning_sep.metrics.protocols import PROTOCOLS, Protocol, ProtocolName
from lightning_sep.metrics.tracks import SILENT, Score, System, system_key
from lightning_sep.storage.files import write_json

FORMAT_VERSION = 1
SYSTEMS: tuple[System, ...] = get_args(System)
OUTPUTS = {True: "the method's own output", False: "the masked stems"}
"""What is scored, by `Report.raw`."""


def score_name(metric: str, system: System) -> str:
    """What a log or a column calls a score: `sdr`, `sdr_floor` or `sdr_ceiling`."""
    return metric if system == "estimate" else f"{metric}_{system_key(system)}"


class Report:
    """The scores of any number of tracks. `print` it for tables by source.

    Args:
        notes: What a reader of the scores must know, such as that a fit was cut short.

    Attributes:
        raw: Whether a method's own output was scored, or its masked stems. None if it is not known.
    """

    raw: bool | None = None

    def __init__(self, scores: Iterable[Score], notes: Iterable[str] = ()) -> None:
        scores, self.notes = list(scores), list(notes)
        self.scores = [score for score in scores if score.metric != SILENT]
        self.skipped = [(score.track, score.source) for score in scores if score.metric == SILENT]
        self.tracks = sorted({score.track for score in self.scores})
        self.sources = sorted({score.source for score in self.scores})
        self.metrics = list(dict.fromkeys(score.metric for score in self.scores))

    def value(
        self, metric: str = "sdr", system: System = "estimate", source: str | None = None
    ) -> float | None:
        """A metric over all tracks, for one source or for all. None if it was never measured.

        Args:
            metric: A protocol's key, such as `sdr`, `si_sdri` or `bss_sir`.
            system: `estimate`, `mixture` for the mixture baseline, or `oracle` for oracle masks.
            source: The name of a source. By default, all of them.
        """
        protocol = next(protocol for protocol in PROTOCOLS.values() if metric in protocol.metrics)
        wanted, by_source = (metric, system_key(system)), dict[str, list[float]]()
        for score in self.scores:
            if (score.metric, score.system) == wanted and source in (None, score.source):
                by_source.setdefault(score.source, []).append(score.value)
        if not by_source:
            return None
        if protocol.average is fmean:  # Names may differ from track to track: pool them.
            return fmean(value for values in by_source.values() for value in values)
        return fmean(map(protocol.average, by_source.values()))

    def summary(self, source: str | None = None) -> dict[str, dict[str, float | None]]:
        """Every metric of the estimates, the mixture baseline and the oracle masks."""
        return {
            system_key(system): {
                metric: self.value(metric, system, source) for metric in self.metrics
            }
            for system in SYSTEMS
        }

    def logged(self, stage: str) -> dict[str, float]:
        """Its means under the keys that a module logs, such as `val/sdr` and `val/sdr/vocals`."""
        values = {
            f"{stage}/{score_name(metric, system)}": self.value(metric, system)
            for metric in self.metrics
            for system in SYSTEMS
        }
        values |= {f"{stage}/sdr/{source}": self.value(source=source) for source in self.sources}
        return {name: value for name, value in values.items() if value is not None}

    def of_track(self, track: str) -> "Report":
        """The report of one track."""
        return Report(score for score in self.scores if score.track == track)

    def to_dict(self) -> dict[str, Any]:
        """The report as plain values, laid out as `docs/metrics.md` says."""
        tracks = {track: self.of_track(track) for track in self.tracks}
        return {
            "format_version": FORMAT_VERSION,
            "computed_by": {
                name: _release(protocol.package) for name, protocol in self._used().items()
            },
            "raw": self.raw,
            "notes": self.notes,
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
        write_json(path, self.to_dict())

    def __str__(self) -> str:
        footer = (
            f"Tracks: {len(self.tracks)}. Silent references skipped: {len(self.skipped)}.\n"
            "Higher is better, except for LSD. For comparison, 'mixture' is the score without\n"
            "separating, and 'oracle' that of ideal filters, which are made from the true sources."
        )
        if self.raw is not None:
            footer = f"Scored: {OUTPUTS[self.raw]} (--score.raw {str(self.raw).lower()}).\n{footer}"
        return "\n\n".join([*map(self._table, self._used().values()), footer, *self.notes])

    def _used(self) -> dict[ProtocolName, Protocol]:
        return {
            name: protocol
            for name, protocol in PROTOCOLS.items()
            if protocol.metrics.keys() & self.metrics
        }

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
            ["source", heading, *SYSTEMS[1:], *headings],
            floatfmt="z.2f",
        )
        return f"{protocol.title}\n{table}"


def _release(package: str) -> str:
    try:
        return f"{package} {version(package)}"
    except PackageNotFoundError:  # A checkout that was never installed.
        return package
