"""Scoring one track's stems, and its floor and ceiling the same way."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple, Self

import torch
from torch import Tensor

from lightning_sep.data.tracks import Recording
from lightning_sep.errors import InputError
from lightning_sep.metrics import best_order
from lightning_sep.metrics.ratios import is_silent
from lightning_sep.names import REST
from lightning_sep.scoring.museval_json import Frames
from lightning_sep.scoring.oracle import ideal_stems
from lightning_sep.scoring.protocols import PROTOCOLS, ProtocolName

System = Literal["estimate", "floor", "ceiling"]
SILENT = "silent"


class Score(NamedTuple):
    """One figure. A reference that was skipped has a single one, whose metric is `SILENT`."""

    track: str
    source: str
    system: System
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
        bounds: list[Score] | None = None,
    ) -> Self:
        """Match and score. A recording with no references keeps its stems, and has no scores.

        Args:
            bounds: What `score_bounds` gave, if the caller has it.
        """
        if not recording.references:
            return cls(recording, stems)
        track = cls(recording, match(stems, recording, named))
        track.scores = score_track(track.stems, recording, protocols, track.frames, bounds)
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
    estimates, heard = list(stems.values()), _audible(recording)
    if not len(heard) <= len(stems) <= len(sources):
        raise InputError(
            f"{recording.name}: has {len(sources)} references but {len(stems)} estimates; "
            f"separate it into {len(sources)} sources"
        )
    # Only silent references can be left over, and they are never scored.
    order = best_order(estimates, list(heard.values())) if heard else []
    matched = {source: estimates[index] for source, index in zip(heard, order, strict=True)}
    silence = torch.zeros(()).expand_as(estimates[0])
    return {source: matched.get(source, silence) for source in sources}


def score_track(
    stems: Mapping[str, Tensor],
    recording: Recording,
    protocols: Sequence[ProtocolName] = ("global",),
    frames: dict[ProtocolName, Frames] | None = None,
    bounds: list[Score] | None = None,
) -> list[Score]:
    """Score matched stems, the mixture shared evenly, and ideal masks.

    Args:
        frames: Is given the stems' ratios in each second, for each protocol that has those.
        bounds: As for `ScoredTrack.of`.
    """
    heard = _audible(recording)
    scores = [
        Score(recording.name, source, "estimate", SILENT, 1.0)
        for source in recording.references
        if source not in heard
    ]
    scores += _score("estimate", stems, recording, protocols, frames) if heard else []
    return scores + (score_bounds(recording, protocols) if bounds is None else bounds)


def score_bounds(recording: Recording, protocols: Sequence[ProtocolName]) -> list[Score]:
    """Score the floor and the ceiling.

    The ceiling's stems are as large as a method's, so it saves memory to call this before those
    are made or read.
    """
    if not _audible(recording):
        return []
    sources = recording.references
    floor = dict.fromkeys(sources, recording.mixture / len(sources))
    scores = _score("floor", floor, recording, protocols)
    del floor
    ceiling = dict(zip(sources, ideal_stems(recording), strict=True))
    return scores + _score("ceiling", ceiling, recording, protocols)


def _score(
    system: System,
    stems: Mapping[str, Tensor],
    recording: Recording,
    protocols: Sequence[ProtocolName],
    frames: dict[ProtocolName, Frames] | None = None,
) -> list[Score]:
    heard, scores = _audible(recording), []
    signals = [stems[source] for source in heard], list(heard.values())
    for protocol in protocols:
        found = PROTOCOLS[protocol].measure(*signals, recording.mixture, recording.rate)
        scores += [
            Score(recording.name, source, system, metric, value)
            for metric, values in found.values
            for source, value in zip(heard, values.tolist(), strict=True)
            if not math.isnan(value)
        ]
        if found.windows and frames is not None:
            frames[protocol] = {
                source: {name.upper(): rows[index].tolist() for name, rows in found.windows.items()}
                for index, source in enumerate(heard)
            }
    return scores


def _audible(recording: Recording) -> dict[str, Tensor]:
    return {name: true for name, true in recording.references.items() if not is_silent(true)}
