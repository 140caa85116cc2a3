"""Reading audio in blocks, from a file or from memory, with no ffmpeg program."""

import logging
import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import av
import numpy as np
import soundfile
import torch
from torch import Tensor

from lightning_sep.errors import InputError
from lightning_sep.limits import MAX_CHANNELS, check_audio_format

BLOCK_FRAMES = 1 << 16

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Audio:
    """A recording that can be read block by block, any number of times.

    Attributes:
        name: What messages call it.
        expected_frames: The length that the header claims. It may be wrong, or 0.
        decode: Starts a pass over the unchecked samples, as `(channel, time)` arrays.
    """

    name: str
    rate: int
    channels: int
    expected_frames: int
    decode: Callable[[], Iterator[np.ndarray]]

    def __post_init__(self) -> None:
        check_audio_format(self.name, self.rate, self.channels)

    def blocks(self) -> Iterator[Tensor]:
        """Yield finite samples, `(channel, time)`, and at least one frame of them."""
        frames = 0
        for block in self.decode():
            if not np.isfinite(block).all():
                raise InputError(f"{self.name}: holds NaN or infinite samples; export it again")
            frames += block.shape[-1]
            yield torch.from_numpy(np.array(block, dtype=np.float32, order="C"))
        if frames == 0:
            raise InputError(f"{self.name}: holds no audio frames; export it again")

    def seconds(self) -> float:
        """Its length as its header states it, or else as reading it all shows."""
        return (self.expected_frames or sum(block.shape[-1] for block in self.blocks())) / self.rate

    def read(self, max_seconds: float = math.inf) -> Tensor:
        """Return all the samples, `(channel, time)`. A recording that is too long is refused."""
        blocks, frames = [], 0
        for block in self.blocks():
            blocks.append(block)
            frames += block.shape[-1]
            # A header may overstate the length, though seldom by half.
            if max(frames, self.expected_frames / 2) > max_seconds * self.rate:
                raise InputError(
                    f"{self.name}: is longer than the limit of {max_seconds:g} s; cut it up"
                )
        return torch.cat(blocks, dim=-1)


def open_file(path: Path, stream: int = 0) -> Audio:
    """Read the header of an audio file. `stream` counts the audio streams of a container."""
    if not os.path.isfile(path):
        cause = "is not a file" if os.path.exists(path) else "no such file"
        raise InputError(f"{path}: {cause}; check the path")
    try:
        return (_open_with_soundfile(path) if stream == 0 else None) or _open_with_av(path, stream)
    except (av.FFmpegError, OSError) as error:
        raise _unreadable(path, error.strerror) from error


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
    channels, frames = array.shape

    def decode() -> Iterator[np.ndarray]:
        return (array[:, at : at + BLOCK_FRAMES] for at in range(0, frames, BLOCK_FRAMES))

    return Audio(name, rate, channels, frames, decode)


def _unreadable(path: Path, cause: object) -> InputError:
    return InputError(f"{path}: cannot be read as audio ({cause}); export it as WAV or FLAC")


def _open_with_soundfile(path: Path) -> Audio | None:
    with path.open("rb") as file:
        # libsndfile trusts an MP3's header for its length, so it gets only what it reads whole.
        if file.read(4) not in (b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b"fLaC"):
            return None
        file.seek(0)
        try:
            header = soundfile.info(file)
        except soundfile.LibsndfileError:
            return None
    if header.frames >= 2**62:  # A FLAC that was written to a pipe states no length.
        return None

    def decode() -> Iterator[np.ndarray]:
        try:
            with path.open("rb") as file, soundfile.SoundFile(file) as sound:
                while len(block := sound.read(BLOCK_FRAMES, dtype="float32", always_2d=True)):
                    yield block.T
        except soundfile.LibsndfileError as error:
            raise _unreadable(path, f"damaged or cut short: {error.error_string}") from error

    return Audio(str(path), header.samplerate, header.channels, header.frames, decode)


def _container(path: Path) -> av.container.InputContainer:
    # An absolute path is never taken for a URL, and a playlist in disguise cannot fetch one.
    return av.open(
        str(path.absolute()), options={"protocol_whitelist": "file"}, metadata_errors="ignore"
    )


def _open_with_av(path: Path, index: int) -> Audio:
    with _container(path) as container:
        streams = container.streams.audio
        if index >= len(streams) or not streams[index].codec_context:
            raise _unreadable(path, f"no audio stream {index}" if index else "no audio stream")
        rate, channels = streams[index].rate, streams[index].channels
        seconds = (container.duration or 0) / av.time_base
    if not rate or not channels:
        raise _unreadable(path, "it states no rate or channels")

    def decode() -> Iterator[np.ndarray]:
        to_float = av.AudioResampler(format="flt")
        try:
            for frame in _frames(path, index):
                if (frame.sample_rate, frame.layout.nb_channels) != (rate, channels):
                    raise _unreadable(path, "its rate or channels change part of the way through")
                for converted in to_float.resample(frame):
                    yield converted.to_ndarray().reshape(-1, channels).T
        except av.FFmpegError as error:
            raise _unreadable(path, error.strerror) from error

    return Audio(str(path), rate, channels, round(seconds * rate), decode)


def _frames(path: Path, index: int) -> Iterator[av.AudioFrame]:
    decoded = damaged = 0
    with _container(path) as container:
        for packet in container.demux(container.streams.audio[index]):
            try:
                frames = packet.decode()
            except av.InvalidDataError:
                damaged += 1
                continue
            decoded += len(frames)
            yield from frames
    if damaged and decoded:
        log.warning("%s: skipped %d damaged packets; some audio may be missing", path, damaged)
