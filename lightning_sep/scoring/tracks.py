"""Scoring one track's stems, and its floor and ceiling the same way."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import torch
from torch import Tensor

from lightning_sep.audio.masks import apply_masks, ratio_masks
from lightning_sep.data.tracks import Recording
from lightning_sep.errors import InputError
from lightning_sep.methods.baselines.bounds import IdealMasks
from lightning_sep.metrics import best_order
from lightning_sep.metrics.ratios import is_silent
from lightning_sep.names import REST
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
    estimates = torch.stack(list(stems.values()))
    references = torch.stack(list(recording.references.values()))
    audible = int((~is_silent(references)).sum())
    if not audible <= len(stems) <= len(sources):
        raise InputError(
            f"{recording.name}: has {len(sources)} references but {len(stems)} estimates; "
            f"separate it into {len(sources)} sources"
        )
    # Only silent references can be left over, and they are never scored.
    heard = [name for name in sources if not is_silent(recording.references[name])]
    order = best_order(estimates, references[~is_silent(references)]) if heard else []
    matched = {source: estimates[index] for source, index in zip(heard, order, strict=True)}
    return {source: matched.get(source, torch.zeros_like(estimates[0])) for source in sources}


def score_track(
    stems: Mapping[str, Tensor],
    recording: Recording,
    protocols: Sequence[ProtocolName] = ("global",),
) -> list[Score]:
    """Score matched stems, the mixture shared evenly, and ideal masks."""
    sources = list(recording.references)
    references = torch.stack([recording.references[source] for source in sources])
    audible = ~is_silent(references)
    heard = [source for source, keep in zip(sources, audible, strict=True) if keep]
    scores = [
        Score(recording.name, source, "estimate", SILENT, 1.0)
        for source in sources
        if source not in heard
    ]
    if not heard:
        return scores
    systems: dict[System, Tensor] = {
        "estimate": torch.stack([stems[source] for source in sources]),
        "floor": (recording.mixture / len(sources)).expand_as(references),
        "ceiling": ideal_stems(recording),
    }
    for system, estimates in systems.items():
        for protocol in protocols:
            for metric, values in PROTOCOLS[protocol].measure(
                estimates[audible], references[audible], recording.mixture, recording.rate
            ):
                scores += [
                    Score(recording.name, source, system, metric, value)
                    for source, value in zip(heard, values.tolist(), strict=True)
                    if not math.isnan(value)
                ]
    return scores


def ideal_stems(recording: Recording) -> Tensor:
    """What ideal masks make of a track, `(source, channel, time)`."""
    ideal = IdealMasks(torch.stack(list(recording.references.values())), recording.rate)
    masks = ratio_masks(ideal.estimate(recording.mixture[:1])[0], ideal.mask_power)
    return apply_masks(masks, ideal.stft, recording.mixture)
