"""Turning marks into what the corrector and the extractor are prompted with."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import torch
from torch import Tensor

from lightning_sep.applications.boxes import (
    SIGNS,
    band_hz,
    frame_seconds,
    painted,
    seconds_away,
)
from lightning_sep.applications.marks import Edits, Mark
from lightning_sep.audio.convert import rms
from lightning_sep.audio.masks import ratio_masks
from lightning_sep.audio.read import from_samples
from lightning_sep.audio.spacing import evenly_spaced
from lightning_sep.audio.stretches import Read
from lightning_sep.models.corrector.features import Example, features
from lightning_sep.models.extractor import Prompt
from lightning_sep.models.extractor.prompts import CONTEXT_SECONDS, SILENT_RMS, SURROUNDING_SECONDS
from lightning_sep.nn.bands import power_of, stft_at, to_bands

MAX_EXAMPLES, MAX_EXAMPLE_SECONDS, MAX_EXAMPLE_FRAMES = 12, 8.0, 192
"""Of one source's marks of one kind. Past these, some that are evenly spread stand for all."""


@dataclass
class Stretch:
    """Part of the stems, in bands.

    Attributes:
        power: The mixture's, `(band, frame)`.
        masks: `(source, band, frame)`.
        seconds: The time of each frame.
        signs: The marks, as `painted` gives them.
    """

    power: Tensor
    masks: Tensor
    seconds: Tensor
    signs: Tensor

    @classmethod
    def of(cls, spectra: Tensor, start: int, rate: int, marks: Sequence[Mark]) -> Self:
        """From the `(source, channel, freq, frame)` spectra of stems that begin at that sample."""
        power = to_bands(power_of(spectra.sum(dim=0)).sum(dim=0))
        masks = ratio_masks(to_bands(power_of(spectra).sum(dim=1)), 0.5)
        seconds = frame_seconds(start, power.shape[-1], rate)
        return cls(power, masks, seconds, painted(marks, len(masks), band_hz(rate), seconds))


@dataclass
class Group:
    """The marks of one kind on one source, which counts from 0, and the bins in them."""

    source: int
    sign: int
    marks: list[Mark]
    example: Example

    def features(self, stretch: Stretch) -> Tensor:
        """The corrector's input."""
        inside = (stretch.signs[self.source] == self.sign).float()
        away = seconds_away(self.marks, stretch.seconds)
        return features(self.example, stretch.power, stretch.masks[self.source], inside, away)


class Excerpt(NamedTuple):
    """The stems in and around a mark, from the sample `start` on."""

    stems: Tensor
    start: int


class MarkPrompts(NamedTuple):
    """The corrector's for the separated sources, and the extractor's for each new one, from 0."""

    groups: list[Group]
    new_sources: dict[int, list[Prompt]]

    @classmethod
    def read(cls, edits: Edits, read: Read, rate: int) -> Self:
        """Read the marked stretches of the uncorrected stems, in the order of their times."""
        grouped: dict[tuple[int, int], list[Mark]] = {}
        for mark in edits.marks:
            grouped.setdefault((mark.source - 1, SIGNS[mark.kind]), []).append(mark)
        chosen = [middle_of(mark) for marks in grouped.values() for mark in _some(marks)]
        excerpts = {}
        contexts = {
            mark: CONTEXT_SECONDS if edits.parts[mark.source - 1] else SURROUNDING_SECONDS
            for mark in chosen
        }
        for mark in sorted(chosen, key=lambda mark: mark.start - contexts[mark]):
            start = max(0, round((mark.start - contexts[mark]) * rate))
            excerpt = Excerpt(read(start, round((mark.end + contexts[mark]) * rate)), start)
            if _is_audible(mark, excerpt, rate):
                excerpts[mark] = excerpt
        groups, new_sources = [], {}
        for (source, sign), marks in sorted(grouped.items()):
            own = [excerpts[mark] for mark in map(middle_of, _some(marks)) if mark in excerpts]
            if not edits.parts[source]:
                prompts = [_prompt(mark, at, rate, source) for mark, at in excerpts.items()]
                if own and sign > 0:
                    new_sources[source] = list(filter(None, prompts))
            elif own and (example := _example(own, source, sign, edits.marks, rate)):
                groups.append(Group(source, sign, marks, example))
        return cls(groups, new_sources)


def spectra_of(stems: Tensor, rate: int) -> Tensor:
    """Their STFT, with no DC offset."""
    return stft_at(rate)(stems - stems.mean(dim=-1, keepdim=True))


def _example(
    excerpts: Sequence[Excerpt], source: int, sign: int, marks: Sequence[Mark], rate: int
) -> Example | None:
    """None if later marks have covered these."""
    parts = []
    for stems, start in excerpts:
        stretch = Stretch.of(spectra_of(stems, rate), start, rate, marks)
        inside = stretch.signs[source] == sign
        values = torch.stack([stretch.power, stretch.masks[source], inside.float()])
        parts.append(values[..., inside.any(dim=0)])
    frames = torch.cat(parts, dim=-1)
    places = evenly_spaced(range(frames.shape[-1]), MAX_EXAMPLE_FRAMES)
    return Example(*frames[..., places]) if places else None


def _prompt(mark: Mark, excerpt: Excerpt, rate: int, source: int) -> Prompt | None:
    """What a mark says of a new source. The sound of another source is not this one's."""
    is_own = mark.source - 1 == source
    if not is_own and mark.kind == "silent":
        return None
    audio, offset = from_samples(excerpt.stems.sum(dim=0), rate), excerpt.start / rate
    times = max(0, mark.start - offset), mark.end - offset
    return Prompt(audio, *times, mark.low_hz, mark.top_hz, is_own and mark.kind == "sounds")


def _is_audible(mark: Mark, excerpt: Excerpt, rate: int) -> bool:
    first, last = (round(time * rate) - excerpt.start for time in (mark.start, mark.end))
    inside = excerpt.stems[..., first:last].sum(dim=0)
    is_inside = inside.numel() > 0 and mark.low_hz < rate / 2
    return is_inside and bool(rms(inside - inside[:, :1]).max() > 2 * SILENT_RMS)


def middle_of(mark: Mark) -> Mark:
    """As much of a mark as is read."""
    excess = max(0, mark.end - mark.start - MAX_EXAMPLE_SECONDS)
    return replace(mark, start=mark.start + excess / 2, end=mark.end - excess / 2)


def _some(marks: Sequence[Mark]) -> list[Mark]:
    return evenly_spaced(marks, MAX_EXAMPLES)
