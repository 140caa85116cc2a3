"""Scoring a trained method both with masks and on its raw output, as the papers do."""

from collections.abc import Mapping, Sequence
from typing import Any

from experiments.measuring.records import Row
from experiments.measuring.trials import Trial, try_on
from lightning_sep.audio.estimates import Estimates
from lightning_sep.audio.recording import Recording
from lightning_sep.contracts import Chunk, Progress, Separator, no_progress
from lightning_sep.metrics.protocols import ProtocolName
from lightning_sep.metrics.tracks import System


class Cached(Separator):
    """Searches a mixture once, however often it is scored. `raw` must not change its estimates."""

    def __init__(self, inner: Separator) -> None:
        self.inner, self.cache = inner, dict[bytes, Estimates]()
        for name in ("sample_rate", "sources", "stft", "mask_power", "chunk_seconds", "output"):
            setattr(self, name, getattr(inner, name))

    def estimate(self, mixture: Any, progress: Progress = no_progress) -> Any:
        return self.inner.estimate(mixture, progress)

    def estimate_chunk(
        self, chunk: Chunk, raw: bool = False, progress: Progress = no_progress
    ) -> Estimates:
        key = chunk.mixture.cpu().numpy().tobytes()
        if key not in self.cache:
            self.cache[key] = self.inner.estimate_chunk(chunk, raw, progress)
        return self.cache[key]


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
    first = next(iter(trials.values()))
    rows: list[tuple[str, Trial, System]] = [(k, t, "estimate") for k, t in trials.items()]
    rows += [("mixture baseline", first, "mixture"), ("oracle masks", first, "oracle")]
    return [
        {"output": name} | {heading: trial.score(key, system) for key, heading in columns.items()}
        for name, trial, system in rows
    ]
