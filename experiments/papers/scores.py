"""Scoring a trained method both with masks and on its raw output, as the papers do."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import torch
from torch import Tensor

from experiments.measuring.records import Row
from experiments.measuring.trials import Trial, scored, timed_stems
from lightning_sep import Stems
from lightning_sep.audio.convert import resample, to_mono
from lightning_sep.audio.estimates import Estimates
from lightning_sep.audio.recording import Recording
from lightning_sep.contracts import Chunk, Progress, Separator, no_progress
from lightning_sep.inference.processing import preprocess
from lightning_sep.metrics.oracle import own_stft
from lightning_sep.metrics.protocols import ProtocolName
from lightning_sep.metrics.tracks import System

MASKED = "with masks"
OUTPUTS = {MASKED: False, "raw": True}


class Cached(Separator):
    """Searches a mixture once, however often it is scored. `raw` must not change its estimates."""

    def __init__(self, inner: Separator) -> None:
        self.inner, self.cache = inner, dict[bytes, Estimates]()
        for name in ("sample_rate", "sources", "stft", "mask_power", "chunk_seconds", "output"):
            setattr(self, name, getattr(inner, name))
        self.uses_wiener_filter = inner.uses_wiener_filter

    def move_to(self, device: torch.device) -> None:
        self.inner.move_to(device)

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
    recordings: Iterable[Recording],
    seed: int,
    protocols: Sequence[ProtocolName] = ("global",),
    outputs: Sequence[str] = tuple(OUTPUTS),
    watch: Callable[[str, Stems, Recording], object] | None = None,
) -> dict[str, Trial]:
    """The scores that `lightning test` gives, without and with `--score.raw true`.

    Args:
        outputs: Which of the `OUTPUTS` to score.
        watch: Takes each of those, with its stems and their recording.
    """
    trials: dict[str, list[Trial]] = {output: [] for output in outputs}
    for recording in recordings:
        for output in outputs:
            result = timed_stems(separator, recording, seed, OUTPUTS[output])
            stft_at = partial(own_stft, separator)
            trials[output] += [scored([result], [recording], separator.named, protocols, stft_at)]
            if watch:
                watch(output, result[0], recording)
        if isinstance(separator, Cached):
            separator.cache.clear()
    return {output: Trial.joined(own) for output, own in trials.items()}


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


def at_methods_level(
    recording: Recording, sources: Sequence[str], rate: int
) -> tuple[Tensor, Tensor]:
    """The mixture as a method gets it, `(time,)`, and its true sources, `(source, time)`."""
    mixture, gain = preprocess(recording.mixture, recording.rate, rate)
    monos = torch.stack([to_mono(recording.references[name]) for name in sources])
    return mixture, gain * resample(monos, recording.rate, rate)
