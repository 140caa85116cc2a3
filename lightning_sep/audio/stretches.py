"""Reading any stretch of a recording's stems, with no need to hold them all."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path

import soundfile
import soxr
import torch
from torch import Tensor

from lightning_sep.audio.convert import to_channels, to_length
from lightning_sep.audio.read import BLOCK_SAMPLES, Audio
from lightning_sep.errors import InputError

Read = Callable[[int, int], Tensor]
"""Gives `(source, channel, time)` samples from a start to a stop, and fewer past their end."""


class Streamed:
    """A `Read` of consecutive blocks. No stretch may start before the one before it."""

    def __init__(self, blocks: Iterable[Tensor]) -> None:
        self.blocks, self.first = iter(blocks), 0

    @cached_property
    def held(self) -> Tensor:
        """The samples from `first` on that have been read."""
        return next(self.blocks)

    def __call__(self, start: int, stop: int) -> Tensor:
        while True:
            passed = min(start - self.first, self.held.shape[-1])
            self.held, self.first = self.held[..., passed:], self.first + passed
            is_enough = self.first + self.held.shape[-1] >= stop
            if is_enough or (block := next(self.blocks, None)) is None:
                return self.held[..., : stop - start]
            self.held = torch.cat([self.held, block], dim=-1)


def read_files(paths: Sequence[Path], start: int, stop: int) -> Tensor:
    """A `Read` of WAV or FLAC files of one shape."""
    stems = []
    for path in paths:
        try:
            with path.open("rb") as file:
                stems.append(soundfile.read(file, stop - start, start, None, "float32", True)[0].T)
        except soundfile.LibsndfileError as error:
            raise InputError(f"{path}: is damaged; separate the recording again") from error
    return torch.stack([torch.from_numpy(stem) for stem in stems]).contiguous()


def blocks_of(read: Read, length: int = BLOCK_SAMPLES) -> Iterator[Tensor]:
    """All that a `Read` has."""
    start = 0
    while (block := read(start, start + length)).numel():
        yield block
        start += length


def stacked(stems: Sequence[Audio], like: Audio) -> Iterator[Tensor]:
    """Blocks of stems in any format, with the rate, the channels and the length of `like`."""
    readers, start = [Streamed(_at_rate(stem, like.rate)) for stem in stems], 0
    for block in like.blocks():
        channels, length = block.shape
        parts = [to_length(read(start, start + length), length) for read in readers]
        yield torch.stack([to_channels(part, channels) for part in parts])
        start += length


def _at_rate(audio: Audio, rate: int) -> Iterator[Tensor]:
    if audio.rate == rate:
        yield from audio.blocks()
        return
    stream = soxr.ResampleStream(audio.rate, rate, audio.channels)
    for block in audio.blocks():
        yield torch.from_numpy(stream.resample_chunk(block.T.contiguous().numpy())).T
    yield torch.from_numpy(stream.resample_chunk(torch.zeros(0, audio.channels).numpy(), True)).T
