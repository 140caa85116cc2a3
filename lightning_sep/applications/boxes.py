"""Marks as regions of a spectrogram."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import torch
from torch import Tensor

from lightning_sep.applications.marks import Mark
from lightning_sep.nn.bands import HOP_SECONDS, bin_hz, stft_at, to_bands

SIGNS = {"silent": -1, "sounds": 1}
RAMP_SECONDS = 0.002
"""A box of silence fades in and out over this long, outside its ends, so that it does not click."""


def painted(marks: Sequence[Mark], n_sources: int, hz: Tensor, seconds: Tensor) -> Tensor:
    """The sign of the last mark on each bin, or 0, as `(source, freq, frame)`.

    A mark that is thinner than a row or a frame gets the next one.
    """
    signs = torch.zeros(n_sources, len(hz), len(seconds), dtype=torch.int8)
    first, last = float(seconds[0]), float(seconds[-1])
    for mark in marks:
        end = max(mark.end, mark.start + HOP_SECONDS)
        if mark.start <= last and end >= first:
            low, high = _between(hz, mark.low_hz, mark.top_hz)
            frames = slice(*_between(seconds, mark.start, end))
            signs[mark.source - 1, low : max(high, low + 1), frames] = SIGNS[mark.kind]
    return signs


def widened(mark: Mark) -> Mark:
    """A box of silence, widened to every frame whose window reaches into it."""
    reach = 2 * HOP_SECONDS * (mark.kind == "silent")
    return replace(mark, start=max(0, mark.start - reach), end=mark.end + reach)


def by_band(marks: Sequence[Mark], start: float, end: float) -> Iterator[tuple[int, list[Mark]]]:
    """The boxes of silence between two times, in groups of one source, from 0, and one band.

    A group can be cut out in time and then filtered at once. The "This is" marks stay among
    them in their order, since a later mark holds over an earlier one.
    """
    near = [m for m in marks if m.start - RAMP_SECONDS <= end and m.end + RAMP_SECONDS >= start]
    bands = [(m.source, m.low_hz, m.top_hz) if m.kind == "silent" else None for m in near]
    for band in dict.fromkeys(filter(None, bands)):
        own = [mark for mark, other in zip(near, bands, strict=True) if other in (band, None)]
        yield band[0] - 1, own


def silent_samples(marks: Sequence[Mark], start: int, length: int, rate: int) -> Tensor:
    """1 for the samples from `start` on that lie in a box of silence, and else 0."""
    seconds = (start + torch.arange(length, dtype=torch.float64)) / rate
    gate = torch.zeros(length)
    for mark in marks:
        if mark.kind == "silent":
            gate = gate.maximum(1 - seconds_away([mark], seconds) / RAMP_SECONDS)
    return gate


def seconds_away(marks: Sequence[Mark], seconds: Tensor) -> Tensor:
    """The time from each frame to the nearest mark."""
    starts, ends = torch.tensor([(mark.start, mark.end) for mark in marks]).T[..., None]
    return (starts - seconds).maximum(seconds - ends).amin(dim=0).relu().float()


def frame_seconds(start: int, frames: int, rate: int) -> Tensor:
    """The time of each frame of a stretch that begins at sample `start`."""
    return (start + stft_at(rate).hop_length * torch.arange(frames, dtype=torch.float64)) / rate


@cache
def band_hz(rate: int) -> Tensor:
    """The mean frequency of each band."""
    hz = bin_hz(rate)[:, None]
    return (to_bands(hz) / to_bands(torch.ones_like(hz)))[:, 0]


def silenced_everywhere(marks: Sequence[Mark], n_sources: int) -> list[Mark]:
    """The boxes in which every source is marked silent."""
    if len({mark.source for mark in marks if mark.kind == "silent"}) < n_sources:
        return []
    times = sorted({time for mark in marks for time in (mark.start, mark.end)})
    edges = sorted({hz for mark in marks for hz in (mark.low_hz, mark.top_hz)})
    column, row = ({value: at for at, value in enumerate(axis)} for axis in (times, edges))
    silent = torch.zeros(n_sources, len(edges), len(times), dtype=torch.bool)
    for mark in marks:
        rows = slice(row[mark.low_hz], row[mark.top_hz])
        silent[mark.source - 1, rows, column[mark.start] : column[mark.end]] = mark.kind == "silent"
    boxes, everywhere = [], silent.all(dim=0)
    for frame in everywhere.any(dim=0).nonzero()[:, 0].tolist():
        runs = everywhere[:, frame].diff(prepend=torch.tensor([False])).nonzero().reshape(-1, 2)
        for low, high in runs.tolist():
            top = None if edges[high] == torch.inf else edges[high]
            boxes.append(Mark(1, "silent", times[frame], times[frame + 1], edges[low], top))
    return boxes


def _between(axis: Tensor, low: float, high: float) -> tuple[int, int]:
    return int((axis < low).sum()), int((axis <= high).sum())
