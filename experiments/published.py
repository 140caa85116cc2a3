"""What the experiments on the four trained methods share: a score with masks and without."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from experiments.measuring import Row, Trial, try_on
from lightning_sep.contracts import Answer, Chunk, Progress, Separator, no_progress
from lightning_sep.data import Oscillators, StemFolders
from lightning_sep.data.module import Split
from lightning_sep.data.tracks import Recording
from lightning_sep.scoring.protocols import ProtocolName

OSCILLATOR_SECONDS = 0.5


class Remembering(Separator):
    """Searches a mixture once, however often it is scored. `raw` must not change its estimates."""

    def __init__(self, inner: Separator) -> None:
        self.inner, self.answers = inner, dict[bytes, Answer]()
        for name in ("sample_rate", "sources", "stft", "mask_power", "chunk_seconds"):
            setattr(self, name, getattr(inner, name))

    def estimate(self, mixture: Any, progress: Progress = no_progress) -> Any:
        return self.inner.estimate(mixture, progress)

    def answer(self, chunk: Chunk, raw: bool = False, progress: Progress = no_progress) -> Answer:
        key = chunk.mixture.cpu().numpy().tobytes()
        if key not in self.answers:
            self.answers[key] = self.inner.answer(chunk, raw, progress)
        return self.answers[key]


def recordings_of(root: Path | None, split: Split, count: int | None = None) -> list[Recording]:
    """A split's tracks, or `count` of them, evenly spread. With no root, the oscillators'."""
    if root is None:
        sizes: Any = {"test_seconds": OSCILLATOR_SECONDS, "valid_seconds": OSCILLATOR_SECONDS}
        tracks = Oscillators(valid_remixes=count or 24, **sizes).tracks(split)
    else:
        tracks = StemFolders(root).tracks(split)
    return [
        track.load() for track in tracks[:: max(1, len(tracks) // (count or len(tracks)))][:count]
    ]


def masked_and_raw(
    separator: Separator,
    recordings: Sequence[Recording],
    seed: int,
    protocols: Sequence[ProtocolName] = ("global",),
) -> dict[str, Trial]:
    """The scores that `lightning test` gives, without and with `--score.raw true`."""
    outputs = {"with masks": False, "raw": True}
    return {
        name: try_on(separator, recordings, seed, protocols, raw) for name, raw in outputs.items()
    }


def score_rows(trials: Mapping[str, Trial], columns: Mapping[str, str]) -> list[Row]:
    """A row for each trial, and then the mixture baseline and the oracle masks.

    Args:
        columns: The heading of each metric, by its key.
    """
    reports: list[tuple[str, Any, Any]] = [(k, t.report, "estimate") for k, t in trials.items()]
    first = reports[0][1]
    reports += [("mixture baseline", first, "floor"), ("oracle masks", first, "ceiling")]
    return [
        {"output": name} | {heading: report.value(key, system) for key, heading in columns.items()}
        for name, report, system in reports
    ]
