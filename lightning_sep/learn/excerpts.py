"""Cutting stretches out of long recordings into small mono files, in one pass over each."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import torch
from torch import Tensor

from lightning_sep.audio.convert import level_gain, rms, to_mono
from lightning_sep.audio.read import Audio
from lightning_sep.audio.write import write_audio
from lightning_sep.contracts import Progress, no_progress
from lightning_sep.data.cache import SILENT_RMS

PIECE_SECONDS = 20.0
FADE_SECONDS = 0.003


@dataclass(frozen=True)
class Excerpt:
    """A box in a recording's spectrogram, in seconds and Hz, and its channel from 1, or all."""

    audio: Audio
    start: float
    end: float
    low_hz: float = 0.0
    high_hz: float = math.inf
    channel: int | None = None

    @property
    def seconds(self) -> float:
        """Its length."""
        return self.end - self.start

    def without(self, others: Iterable["Excerpt"]) -> Iterator["Excerpt"]:
        """Its stretches that none of the others touch."""
        start = self.start
        for other in sorted(filter(self._touches, others), key=lambda other: other.start):
            if other.start > start:
                yield replace(self, start=start, end=other.start)
            start = max(start, other.end)
        if start < self.end:
            yield replace(self, start=start)

    def pieces(self) -> Iterator["Excerpt"]:
        """Equal parts of at most `PIECE_SECONDS`."""
        count = math.ceil(self.seconds / PIECE_SECONDS)
        for index in range(count):
            start = self.start + index * self.seconds / count
            yield replace(self, start=start, end=start + self.seconds / count)

    def cut(self, samples: Tensor) -> Tensor:
        """Its channel and its frequencies of its `(channel, time)` samples, with faded ends."""
        is_one = self.channel and self.channel <= len(samples)
        mono = samples[(self.channel or 1) - 1] if is_one else to_mono(samples)
        length, rate = len(mono), self.audio.rate
        edges = torch.arange(length).minimum(torch.arange(length).flip(0)) / (FADE_SECONDS * rate)
        mono = (mono - mono.mean()) * edges.clamp_max(1)
        if not self.low_hz and self.high_hz >= rate / 2:
            return mono
        size = 2 ** math.ceil(math.log2(1.25 * length))
        hz, slope_hz = (
            torch.fft.rfftfreq(size, 1 / rate),
            min(self.high_hz - self.low_hz, rate) / 50,
        )
        inside = (hz - self.low_hz).minimum(self.high_hz - hz)
        gains = (1 + inside / slope_hz).clamp(0, 1)  # A hard edge would ring.
        return torch.fft.irfft(torch.fft.rfft(mono, size) * gains, size)[:length]

    def _touches(self, other: "Excerpt") -> bool:
        in_time = other.start < self.end and self.start < other.end
        return in_time and other.low_hz < self.high_hz and self.low_hz < other.high_hz


def spread_over(excerpts: Sequence[Excerpt], max_samples: float) -> list[Excerpt]:
    """Evenly spaced pieces of the excerpts, with at most about `max_samples` in total."""
    pieces = [piece for excerpt in excerpts for piece in excerpt.pieces()]
    fraction = max_samples / max(1, sum(piece.seconds * piece.audio.rate for piece in pieces))
    return [
        piece
        for index, piece in enumerate(pieces)
        if math.ceil((index + 1) * fraction) > math.ceil(index * fraction)
    ]


def write_excerpts(
    excerpts: Sequence[tuple[Excerpt, Path]], progress: Progress = no_progress
) -> None:
    """Write each into its folder, at one level. Short ones share a file, one after another."""
    waiting: dict[tuple[Path, int], list[Tensor]] = {}
    lengths, names = Counter[tuple[Path, int]](), (f"{n:07d}" for n in itertools.count())

    def write(key: tuple[Path, int]) -> None:
        folder, rate = key
        write_audio(folder, {next(names): torch.cat(waiting.pop(key))[None]}, rate)
        del lengths[key]

    for done, (index, samples) in enumerate(read_excerpts([e for e, _ in excerpts]), 1):
        excerpt, folder = excerpts[index]
        mono, key = excerpt.cut(samples), (folder, excerpt.audio.rate)
        if key in waiting and lengths[key] + len(mono) > PIECE_SECONDS * excerpt.audio.rate:
            write(key)
        waiting.setdefault(key, []).append(mono * level_gain(mono) * (rms(mono) > SILENT_RMS))
        lengths[key] += len(mono)
        progress(done / len(excerpts))
    for key in list(waiting):
        write(key)


def read_excerpts(excerpts: Sequence[Excerpt]) -> Iterator[tuple[int, Tensor]]:
    """Each one's index and all its `(channel, time)` samples, unless its recording ends first."""
    by_recording: dict[str, list[int]] = {}
    for index, excerpt in enumerate(excerpts):
        by_recording.setdefault(excerpt.audio.name, []).append(index)
    for indices in by_recording.values():
        indices.sort(key=lambda index: excerpts[index].start)
        read = zip(indices, _read([excerpts[index] for index in indices]), strict=True)
        yield from ((index, samples) for index, samples in read if samples.shape[-1] > 1)


def _read(excerpts: Sequence[Excerpt]) -> Iterator[Tensor]:
    """The samples of some excerpts of one recording, which are in the order of their starts."""
    audio = excerpts[0].audio
    blocks, held, first = audio.blocks(), torch.zeros(audio.channels, 0), 0
    for excerpt in excerpts:
        start, end = round(excerpt.start * audio.rate), round(excerpt.end * audio.rate)
        while True:
            passed = min(start - first, held.shape[-1])
            held, first = held[:, passed:], first + passed
            if first + held.shape[-1] >= end or (block := next(blocks, None)) is None:
                break
            held = torch.cat([held, block], dim=-1)
        yield held[:, : end - first]
