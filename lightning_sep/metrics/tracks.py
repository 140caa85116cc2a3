"""Scoring one track's stems, and the mixture baseline and the oracle masks in the same way."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple, Self

import torch
from torch import Tensor

from lightning_sep.audio.recording import Recording
from lightning_sep.audio.stft import Stft
from lightning_sep.errors import InputError
from lightning_sep.metrics.museval_json import Frames
from lightning_sep.metrics.oracle import oracle_stems
from lightning_sep.metrics.order import best_order
from lightning_sep.metrics.protocols import PROTOCOLS, ProtocolName
from lightning_sep.metrics.ratios import is_silent
from lightning_sep.storage.names import REST

System = Literal["estimate", "mixture", "oracle"]
"""What is scored: a method, the mixture baseline, or the oracle masks."""
SILENT = "silent"
SYSTEM_KEYS = {"mixture": "floor", "oracle": "ceiling"}
"""The keys of the mixture baseline and of the oracle masks, in logs and stored scores."""


def system_key(system: str) -> str:
    """What logs and stored scores call a `System`."""
    return SYSTEM_KEYS.get(system, system)


class Score(NamedTuple):
    """One figure. A reference that was skipped has a single one, whose metric is `SILENT`.

    Its `system` is a `system_key`.
    """

    track: str
    source: str
    system: str
    metric: str
    value: float


@dataclass
class ScoredTrack:
    """A recording, the stem that was matched to each of its references, and their scores."""

    recording: Recording
    stems: Mapping[str, Tensor]
    scores: list[Score] = field(default_factory=list)
    frames: dict[ProtocolName, Frames] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        stems: Mapping[str, Tensor],
        recording: Recording,
        named: bool,
        protocols: Sequence[ProtocolName],
        bounds: Sequence[Score] = (),
    ) -> Self:
        """Match and score. A recording with no references keeps its stems, and has no scores.

        Args:
            bounds: What `score_bounds` gave, to keep beside the stems' scores.
        """
        if not recording.references:
            return cls(recording, stems)
        track, audible = cls(recording, match(stems, recording, named)), _audible(recording)
        silent = (source for source in recording.references if source not in audible)
        track.scores = [Score(recording.name, name, "estimate", SILENT, 1.0) for name in silent]
        if audible:
            track.scores += _score("estimate", track.stems, recording, protocols, track.frames)
        track.scores += bounds
        return track

    def save_frames(self, folder: Path, split: str = "test") -> None:
        """Write museval's JSON, as `folder/<protocol>/<split>/<track>.json`."""
        for name, frames in self.frames.items():
            if save := PROTOCOLS[name].save:
                save(folder / name / split / f"{self.recording.name}.json", frames)


def match(stems: Mapping[str, Tensor], recording: Recording, named: bool) -> dict[str, Tensor]:
    """Give each reference its stem: by name, or in the best order if the stems have no names."""
    sources = list(recording.references)
    if named:
        by_name = {name.lower(): stem for name, stem in stems.items()}
        missing = [source for source in sources if source.lower() not in by_name]
        if len(missing) == 1 and REST in by_name.keys() - map(str.lower, sources):
            by_name[missing[0].lower()] = by_name[REST]
        elif missing:
            raise InputError(
                f"{recording.name}: its source {missing[0]} has no estimate among "
                f"{', '.join(stems)}; score the same sources that were separated"
            )
        return {source: by_name[source.lower()] for source in sources}
    estimates, audible = list(stems.values()), _audible(recording)
    if not len(audible) <= len(stems) <= len(sources):
        raise InputError(
            f"{recording.name}: has {len(sources)} references but {len(stems)} estimates; "
            f"separate it into {len(sources)} sources"
        )
    # Only silent references can be left over, and they are never scored.
    order = best_order(estimates, list(audible.values())) if audible else []
    matched = {source: estimates[index] for source, index in zip(audible, order, strict=True)}
    silence = torch.zeros(()).expand_as(estimates[0])
    return {source: matched.get(source, silence) for source in sources}


def score_bounds(
    recording: Recording, protocols: Sequence[ProtocolName], stft: Stft | None = None
) -> list[Score]:
    """Score the mixture baseline, and oracle masks under a method's `stft`.

    The oracle's stems are as large as a method's, so it saves memory to call this before those
    are made or read.
    """
    if not _audible(recording):
        return []
    sources = recording.references
    unseparated = dict.fromkeys(sources, recording.mixture / len(sources))
    scores = _score("mixture", unseparated, recording, protocols)
    del unseparated
    oracle = dict(zip(sources, oracle_stems(recording, stft), strict=True))
    return scores + _score("oracle", oracle, recording, protocols)


def _score(
    system: System,
    stems: Mapping[str, Tensor],
    recording: Recording,
    protocols: Sequence[ProtocolName],
    frames: dict[ProtocolName, Frames] | None = None,
) -> list[Score]:
    audible, scores = _audible(recording), []
    signals = [stems[source] for source in audible], list(audible.values())
    for protocol in protocols:
        found = PROTOCOLS[protocol].measure(*signals, recording.mixture, recording.rate)
        scores += [
            Score(recording.name, source, system_key(system), metric, value)
            for metric, values in found.values
            for source, value in zip(audible, values.tolist(), strict=True)
            if not math.isnan(value)
        ]
        if found.windows and frames is not None:
            frames[protocol] = {
                source: {name.upper(): rows[index].tolist() for name, rows in found.windows.items()}
                for index, source in enumerate(audible)
            }
    return scores


def _audible(recording: Recording) -> dict[str, Tensor]:
    return {name: target for name, target in recording.references.items() if not is_silent(target)}
