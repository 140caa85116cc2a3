"""Scoring one track's stems, and its floor and ceiling the same way."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple, Self, get_args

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
    ) -> Self:
        """Match and score. A recording with no references keeps its stems, and has no scores."""
        if not recording.references:
            return cls(recording, stems)
        track = cls(recording, match(stems, recording, named))
        track.scores = score_track(track.stems, recording, protocols, track.frames)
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
) -> list[Score]:
    """Score matched stems, the mixture shared evenly, and ideal masks.

    Args:
        frames: Is given the stems' ratios in each second, for each protocol that has those.
    """
    heard = _audible(recording)
    scores = [
        Score(recording.name, source, "estimate", SILENT, 1.0)
        for source in recording.references
        if source not in heard
    ]
    for system in get_args(System) if heard else ():
        by_source = _stems_of(system, stems, recording)
        signals = [by_source[source] for source in heard], list(heard.values())
        for protocol in protocols:
            found = PROTOCOLS[protocol].measure(*signals, recording.mixture, recording.rate)
            scores += [
                Score(recording.name, source, system, metric, value)
                for metric, values in found.values
                for source, value in zip(heard, values.tolist(), strict=True)
                if not math.isnan(value)
            ]
            if system == "estimate" and found.windows and frames is not None:
                frames[protocol] = {
                    source: {
                        name.upper(): rows[index].tolist() for name, rows in found.windows.items()
                    }
                    for index, source in enumerate(heard)
                }
        del by_source, signals  # Before the next are made: each is as large as the references.
    return scores


def _stems_of(
    system: System, stems: Mapping[str, Tensor], recording: Recording
) -> Mapping[str, Tensor]:
    sources = recording.references
    if system == "floor":
        return dict.fromkeys(sources, recording.mixture / len(sources))
    return dict(zip(sources, ideal_stems(recording), strict=True)) if system == "ceiling" else stems


def _audible(recording: Recording) -> dict[str, Tensor]:
    return {name: true for name, true in recording.references.items() if not is_silent(true)}
