"""A container's start, length and timestamps, read with FFmpeg's libraries."""

import mmap
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path

import av

from lightning_sep.errors import InputError

Container = av.container.InputContainer
UNTIMED = {"mp3", "aac", "loas", "ac3", "eac3", "dts", "amr", "wav"}
"""These store no timestamps, so FFmpeg's are guesses."""
STATE_A_LENGTH = {"mov", "flac", "aiff", "matroska", "flv", "avi", "wv", "ape", "tta", "mxf"}
MAY_RESTART = {"mpegts", "mpeg"}
NEW_CLOCK_SECONDS = 10


def unreadable(name: object, cause: object) -> InputError:
    """The error for a file that cannot be decoded."""
    return InputError(f"{name}: cannot be read as audio ({cause}); export it as WAV or FLAC")


def open_container(path: Path, **options: str) -> Container:
    """An absolute path is never taken for a URL, and a playlist in disguise cannot fetch one."""
    options |= {"protocol_whitelist": "file"}
    # With `options`, PyAV 17.0 and older crash where the header lists no streams, as FLV's does.
    return av.open(str(path.absolute()), container_options=options, metadata_errors="ignore")


def format_of(container: Container) -> str:
    """The first of its format's names, such as `mov` for an MP4 file."""
    return container.format.name.partition(",")[0]


def pictures_of(container: Container) -> list[av.VideoStream]:
    """Its video streams, without cover art."""
    cover = av.stream.Disposition.attached_pic
    return [stream for stream in container.streams.video if not stream.disposition & cover]


def start_of(container: Container) -> float | None:
    """The timestamp of its first picture, or else of its earliest sound."""
    for picture in pictures_of(container)[:1]:
        if picture.start_time is not None and picture.time_base:
            return float(picture.start_time * picture.time_base)
    several = len(container.streams.audio) > 1 and container.start_time is not None
    return (container.start_time or 0) / av.time_base if several else None


def stated_length(
    container: Container, stream: av.AudioStream, path: Path
) -> tuple[float | None, bool]:
    """The end that the header states, from `start_of`, and whether it is this stream's own."""
    muxer, origin = format_of(container), start_of(container)
    if muxer not in STATE_A_LENGTH and not (muxer == "mp3" and _has_xing(container, path)):
        return None, True
    base, first = stream.time_base or 0, stream.start_time or 0
    # For a cut AVI, FFmpeg shortens the duration to suit. For some others, it is the file's.
    if length := {"avi": stream.frames, "matroska": 0, "flv": 0}.get(muxer, stream.duration):
        return float(length * base) + (0 if origin is None else float(first * base) - origin), True
    if not container.duration:
        return None, True
    # Matroska states where the file ends, and FLV how long it lasts.
    return container.duration / av.time_base - (muxer != "flv") * (origin or 0), False


def scanned_length(container: Container, stream: av.AudioStream) -> tuple[float, float]:
    """The seconds that a stream's packets hold, and those of the gaps between them."""
    end, held, gaps = start_of(container), 0.0, 0.0
    with suppress(av.FFmpegError):
        for packet in container.demux(stream):
            if packet.pts is not None and packet.time_base:
                start = float(packet.pts * packet.time_base)
                seconds = min(float((packet.duration or 0) * packet.time_base), 10.0)
                gaps += max(0, start - end) if end is not None else 0
                end, held = start + seconds, held + seconds
    return held, gaps


def picture_jumps(path: Path) -> list[float]:
    """The jumps of a transport stream's video clock, as where two recordings were joined."""
    jumps: list[float] = []
    with suppress(av.FFmpegError, IndexError), open_container(path) as container:
        for picture in pictures_of(container)[:1] if format_of(container) in MAY_RESTART else ():
            period, base = 1 / float(picture.guessed_rate or 25), float(picture.time_base or 0)
            times = (p.dts * base for p in container.demux(picture) if p.dts is not None)
            steps = (after - before for before, after in pairwise(times))
            jumps.extend(step - period for step in steps if not -0.5 < step < NEW_CLOCK_SECONDS)
    return jumps


@contextmanager
def mapped(path: Path) -> Iterator[mmap.mmap]:
    """A file's bytes, without reading them all."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        yield data


def _has_xing(container: Container, path: Path) -> bool:
    """Without such a header, an MP3's length is a guess from its first bit rate."""
    with suppress(av.FFmpegError, StopIteration), mapped(path) as data:
        at = next(container.demux(audio=0)).pos or 0
        return bool(re.search(rb"Xing|Info|VBRI", data[max(0, at - 1500) : at]))
    return False
