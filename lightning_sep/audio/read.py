"""Reading audio in blocks, from a file or from memory, with no ffmpeg program."""

import logging
import math
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import av
import numpy as np
import soundfile
import torch
from torch import Tensor

from lightning_sep.audio import riff
from lightning_sep.audio.containers import unreadable
from lightning_sep.audio.decoding import Stream
from lightning_sep.audio.metadata import ORIGIN_TAG, Metadata
from lightning_sep.errors import InputError
from lightning_sep.limits import MAX_CHANNELS, check_audio_format

BLOCK_SAMPLES = 1 << 16

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Audio:
    """A recording that can be read block by block, any number of times.

    Attributes:
        name: Its name in messages.
        expected_samples: The length that the header claims. It may be wrong, or 0.
        decode: Starts a pass over the unchecked samples, as `(channel, time)` arrays.
        repairs: What was wrong with its file, once that has been read to its end.
        file: Where it is read from, unless it is in memory.
    """

    name: str
    rate: int
    channels: int
    expected_samples: int
    decode: Callable[[], Iterator[np.ndarray]]
    metadata: Metadata = field(default_factory=Metadata)
    repairs: list[str] = field(default_factory=list)
    file: Path | None = None

    def __post_init__(self) -> None:
        check_audio_format(self.name, self.rate, self.channels)

    def blocks(self) -> Iterator[Tensor]:
        """Yield finite samples, `(channel, time)`, and at least one of them."""
        n_samples = 0
        for block in self.decode():
            samples = np.empty(block.shape, np.float32)
            for row, channel in zip(samples, block, strict=True):  # Quicker than one transposition.
                row[:] = channel
            if not np.isfinite(samples).all():
                raise InputError(f"{self.name}: holds NaN or infinite samples; export it again")
            n_samples += block.shape[-1]
            yield torch.from_numpy(samples)
        if n_samples == 0:
            raise InputError(f"{self.name}: holds no samples; export it again")

    def seconds(self) -> float:
        """Its length as its header states it, or else as reading it all shows."""
        return (
            self.expected_samples or sum(block.shape[-1] for block in self.blocks())
        ) / self.rate

    def read(self, max_seconds: float = math.inf) -> Tensor:
        """Return all the samples, `(channel, time)`. A recording that is too long is refused."""
        blocks, n_samples = [], 0
        for block in self.blocks():
            blocks.append(block)
            n_samples += block.shape[-1]
            # A header may overstate the length, though seldom by half.
            if max(n_samples, self.expected_samples / 2) > max_seconds * self.rate:
                raise InputError(
                    f"{self.name}: is longer than the limit of {max_seconds:g} s; cut it up"
                )
        return torch.cat(blocks, dim=-1)


def open_file(path: Path, stream: int | None = None, name: str | None = None) -> Audio:
    """Read the header of an audio file. Its first whole pass logs one warning for all repairs.

    Args:
        stream: Among a container's audio streams, from 0. With None, the default one.
        name: Its name in messages, if not its path.
    """
    name = name or str(path)
    if not os.path.isfile(path):
        cause = "is not a file" if os.path.exists(path) else "no such file"
        cause = "is a link that loops or leads nowhere" if os.path.islink(path) else cause
        raise InputError(f"{name}: {cause}; check the path")
    if not os.path.getsize(path):
        raise InputError(f"{name}: is empty; record or export it again")
    try:
        with path.open("rb") as file:
            header = None if stream else riff.read_header(file)
        # libsndfile is the quickest, but it would stop at a stale length.
        is_whole = header and header.held_bytes <= (header.stated_bytes or 0)
        audio = _open_with_libsndfile(path, name, header) if header and is_whole else None
        return audio or _open_container(path, name, stream, header)
    except (av.FFmpegError, OSError) as error:
        # libsndfile trusts an MP3's header for its length, so it gets no such file.
        if (
            not (header or stream)
            and _is_aiff_or_wav(path)
            and (audio := _open_with_libsndfile(path, name, riff.WavHeader()))
        ):
            return audio
        raise unreadable(name, error.strerror) from error


def from_samples(samples: Tensor | np.ndarray, rate: int, name: str = "the mixture") -> Audio:
    """Wrap samples, `(time,)` or `(channel, time)`. Signed integers are read as PCM."""
    if isinstance(samples, Tensor):
        samples = samples.detach().cpu()
        samples = (samples.float() if samples.is_floating_point() else samples).numpy()
    if samples.dtype.kind == "i":
        samples = samples / -float(np.iinfo(samples.dtype).min)
    if samples.dtype.kind != "f":
        raise InputError(f"{name}: has samples of type {samples.dtype}; give floats")
    array = np.atleast_2d(samples)
    if array.ndim > 2 or len(array) > MAX_CHANNELS:
        raise InputError(
            f"{name}: has shape {array.shape}; "
            f"give (time,) or (channel, time), with at most {MAX_CHANNELS} channels"
        )
    channels, n_samples = array.shape

    def decode() -> Iterator[np.ndarray]:
        return (array[:, at : at + BLOCK_SAMPLES] for at in range(0, n_samples, BLOCK_SAMPLES))

    return Audio(name, rate, channels, n_samples, decode)


def _open_with_libsndfile(path: Path, name: str, header: riff.WavHeader) -> Audio | None:
    try:
        with path.open("rb") as file, soundfile.SoundFile(file) as sound:
            rate, channels, n_samples = sound.samplerate, sound.channels, sound.frames
    except (soundfile.LibsndfileError, OSError):
        return None

    def decode(repairs: list[str]) -> Iterator[np.ndarray]:
        try:
            with path.open("rb") as file, soundfile.SoundFile(file) as sound:
                # NumPy scales the commonest samples several times as fast as libsndfile does.
                dtype = "int16" if sound.subtype == "PCM_16" else "float32"
                while len(block := sound.read(BLOCK_SAMPLES, dtype=dtype, always_2d=True)):
                    yield block * np.float32(2**-15) if dtype == "int16" else block
        except soundfile.LibsndfileError as error:
            raise unreadable(name, f"damaged or cut short: {error.error_string}") from error
        repairs += _wrong_length(header)

    tags: Mapping[str, str] = {}
    if any(chunk != riff.ORIGIN for chunk, _ in header.chunks):
        with suppress(av.FFmpegError, InputError):
            tags = Stream(path, name, 0).metadata.tags
    return _reporting(path, name, rate, channels, n_samples, decode, _with_chunks(tags, header))


def _open_container(path: Path, name: str, index: int | None, wav: riff.WavHeader | None) -> Audio:
    is_stale = wav and (wav.stated_bytes or 0) < wav.held_bytes
    stream = Stream(path, name, index, **({"ignore_length": "1"} if is_stale else {}))
    seconds = wav.held_bytes / wav.bytes_per_second if wav else stream.seconds
    notes = [stream.count] * (index is None and stream.count > 1)

    def decode(repairs: list[str]) -> Iterator[np.ndarray]:
        while notes:
            which = f"has {notes.pop()} audio tracks, and this is the default, {stream.index + 1}"
            log.info("%s: %s; --audio-track N takes another", name, which)
        try:
            yield from _in_blocks(stream.decode([] if wav else repairs))
        except av.FFmpegError as error:
            raise unreadable(name, error.strerror) from error
        repairs += _wrong_length(wav) if wav else []

    metadata = _with_chunks(stream.metadata.tags, wav) if wav else stream.metadata
    n_samples = max(0, round(seconds * stream.rate))
    return _reporting(path, name, stream.rate, stream.channels, n_samples, decode, metadata)


def _reporting(
    path: Path,
    name: str,
    rate: int,
    channels: int,
    n_samples: int,
    decode: Callable[[list[str]], Iterator[np.ndarray]],
    metadata: Metadata,
) -> Audio:
    """`decode` gives `(time, channel)` blocks, and then adds its repairs to the list."""

    def checked() -> Iterator[np.ndarray]:
        repairs, is_empty = list[str](), True
        for block in decode(repairs):
            is_empty = False
            yield block.T
        if repairs and not (audio.repairs or is_empty):
            audio.repairs.extend(repairs)
            log.warning("%s: %s", name, "; ".join(repairs))

    audio = Audio(name, rate, channels, n_samples, checked, metadata, file=path)
    return audio


def _wrong_length(header: riff.WavHeader) -> list[str]:
    if header.stated_bytes is None or header.stated_bytes == header.held_bytes:
        return []
    held, stated = (n / header.bytes_per_second for n in (header.held_bytes, header.stated_bytes))
    return [f"holds {held:.2f} s, but its header states {stated:.2f} s"]


def _with_chunks(tags: Mapping[str, str], header: riff.WavHeader) -> Metadata:
    if origin := dict(header.chunks).get(riff.ORIGIN):
        tags = {**tags, ORIGIN_TAG: origin.decode("latin-1")}
    return Metadata(tags, header.channel_mask, header.chunks)


def _in_blocks(frames: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    """Join a codec's short frames, each of which would cost as much to handle as a block."""
    held, count = list[np.ndarray](), 0
    for samples in frames:
        held.append(samples)
        if (count := count + len(samples)) >= BLOCK_SAMPLES:
            yield np.concatenate(held)
            held, count = [], 0
    if count:
        yield np.concatenate(held)


def _is_aiff_or_wav(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(4) in (b"FORM", b"RIFF", b"RIFX", b"riff")
    return False
