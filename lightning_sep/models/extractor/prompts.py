"""Prompts, which point at a sound, and reading the audio in and around them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import torch
from torch import Tensor

from lightning_sep.audio.convert import resample, rms
from lightning_sep.audio.read import Audio
from lightning_sep.audio.spacing import evenly_spaced
from lightning_sep.errors import InputError

CONTEXT_SECONDS = 0.6
"""The audio on each side of a box shows the network what in it is only background."""
SURROUNDING_SECONDS, MAX_SURROUNDED = 8.0, 2
"""This far around that many of a sound's boxes, a stretch without the sound is looked for."""
PIECE_SECONDS = 4.0
"""A longer box is cut into pieces of at most this length, as long as those of training."""
MAX_PIECES = 12
"""Of a sound's pieces where it is present, and again where it is absent. Each costs time."""
SILENT_RMS = 1e-6


@dataclass(frozen=True)
class Prompt:
    """A box in time and frequency, on a clip or on the recording. By default it is all the audio.

    Attributes:
        is_present: If False, the box holds only other sounds.
    """

    audio: Audio
    start_seconds: float = 0.0
    end_seconds: float = math.inf
    low_hz: float = 0.0
    high_hz: float = math.inf
    is_present: bool = True

    def __post_init__(self) -> None:
        if not (0 <= self.start_seconds < self.end_seconds and 0 <= self.low_hz < self.high_hz):
            raise InputError(f"{self}: is empty; give it a positive length and height")
        if self.low_hz >= self.audio.rate / 2:
            raise InputError(
                f"{self}: lies above the audio, which ends at {self.audio.rate / 2:g} Hz; lower it"
            )

    def __str__(self) -> str:
        if (self.start_seconds, self.end_seconds) == (0, math.inf):
            return self.audio.name
        return f"{self.audio.name}, from {self.start_seconds:g} to {self.end_seconds:g} s"


class Excerpt(NamedTuple):
    """A piece of a prompt with its context. The prompt's times are counted from its start."""

    samples: Tensor
    prompt: Prompt

    def at_rate(self, rate: int) -> Tensor:
        """Its `(channel, time)` samples, with no DC offset."""
        centred = self.samples - self.samples.mean(dim=-1, keepdim=True)
        return resample(centred, self.prompt.audio.rate, rate)


def read_excerpts(prompts: Sequence[Prompt]) -> list[Excerpt]:
    """The audible pieces of one sound's prompts. Of too many, it takes some that are evenly spread.

    Each audio is read once, and only as far as its last piece.
    """
    audios = {id(prompt.audio): prompt.audio for prompt in prompts}
    seconds = {key: audio.seconds() for key, audio in audios.items()}
    chosen: list[tuple[Prompt, Prompt]] = []
    for is_present in (True, False):
        pieces = [
            (prompt, piece)
            for prompt in prompts
            if prompt.is_present == is_present
            for piece in _pieces(prompt, seconds[id(prompt.audio)])
        ]
        chosen += evenly_spaced(pieces, MAX_PIECES)
    excerpts: list[Excerpt] = []
    for audio in audios.values():
        own = [(prompt, piece) for prompt, piece in chosen if prompt.audio is audio]
        found = _cut_out(audio, [piece for _, piece in own], CONTEXT_SECONDS) if own else []
        audible = [(own[i][0], excerpt) for i, excerpt in enumerate(found) if _is_audible(excerpt)]
        for prompt, _ in own:
            if prompt.is_present and not any(prompt is other for other, _ in audible):
                raise InputError(
                    f"{prompt}: is silent; give an example in which the sound is heard"
                )
        excerpts += [excerpt for _, excerpt in audible]
    return excerpts


def read_surroundings(prompts: Sequence[Prompt]) -> list[Excerpt]:
    """The first boxes that hold the sound and are short, with much more audio around them."""
    short = (box for box in prompts if box.end_seconds - box.start_seconds <= SURROUNDING_SECONDS)
    boxes = [box for box in short if box.is_present]
    excerpts = []
    for _, group in groupby(boxes[:MAX_SURROUNDED], key=lambda box: id(box.audio)):
        own = list(group)
        excerpts += _cut_out(own[0].audio, own, SURROUNDING_SECONDS)
    return excerpts


def _pieces(prompt: Prompt, audio_seconds: float) -> Iterator[Prompt]:
    if prompt.start_seconds >= audio_seconds:
        if not audio_seconds:
            raise InputError(f"{prompt.audio.name}: holds no samples; export it again")
        raise InputError(
            f"{prompt}: lies past the end, at {audio_seconds:g} s; check the label file"
        )
    length = min(prompt.end_seconds, audio_seconds) - prompt.start_seconds
    count = math.ceil(length / PIECE_SECONDS)
    for index in range(count):
        start = prompt.start_seconds + index * length / count
        yield replace(prompt, start_seconds=start, end_seconds=start + length / count)


def _cut_out(audio: Audio, pieces: Sequence[Prompt], context_seconds: float) -> list[Excerpt]:
    firsts = [max(0, round((p.start_seconds - context_seconds) * audio.rate)) for p in pieces]
    lasts = [round((piece.end_seconds + context_seconds) * audio.rate) for piece in pieces]
    parts, done = [[torch.zeros(audio.channels, 0)] for _ in pieces], 0
    for block in audio.blocks():
        for own, first, last in zip(parts, firsts, lasts, strict=True):
            if first < done + block.shape[-1] and last > done:
                own.append(block[:, max(0, first - done) : last - done])
        if (done := done + block.shape[-1]) >= max(lasts):
            break
    return [
        Excerpt(torch.cat(own, dim=-1), _earlier(piece, first / audio.rate))
        for own, piece, first in zip(parts, pieces, firsts, strict=True)
    ]


def _earlier(prompt: Prompt, seconds: float) -> Prompt:
    start, end = prompt.start_seconds - seconds, prompt.end_seconds - seconds
    return replace(prompt, start_seconds=start, end_seconds=end)


def _is_audible(excerpt: Excerpt) -> bool:
    samples, prompt = excerpt
    first, last = (s * prompt.audio.rate for s in (prompt.start_seconds, prompt.end_seconds))
    inside = samples[:, math.floor(first) : math.ceil(last)]
    return inside.numel() > 0 and bool(rms(inside - inside[:, :1]).max() > SILENT_RMS)
