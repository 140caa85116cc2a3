"""Copying a video with another sound, and with its picture's packets as they are."""

import math
from pathlib import Path

import av

from lightning_sep.audio.containers import format_of, open_container, pictures_of, start_of
from lightning_sep.audio.encoding import Encoder
from lightning_sep.audio.read import Audio
from lightning_sep.errors import InputError
from lightning_sep.storage.files import atomic

CONTAINERS = {
    ("mp4", "m4v", "3gp"): ("mp4", "aac"),
    ("mov",): ("mov", "pcm_s24le"),
    ("mkv",): ("matroska", "pcm_f32le"),
    ("webm",): ("webm", "libopus"),
    ("avi",): ("avi", "pcm_s16le"),
    ("ts", "mts", "m2ts"): ("mpegts", "aac"),
    ("mpg", "mpeg"): ("mpeg", "mp2"),
    ("flv",): ("flv", "aac"),
    ("wmv", "asf"): ("asf", "wmav2"),
}
"""The muxer and the sound's encoder, by the copy's extension."""
USUAL_EXTENSIONS = {"mov": "mp4", "avi": "avi", "mpegts": "ts"}


def remuxed_suffix(video: Path, name: str) -> str:
    """The copy's extension: the video's own, if it can be written. Audio alone is refused."""
    try:
        with open_container(video) as container:
            muxer = format_of(container) if pictures_of(container) else None
    except av.FFmpegError:
        muxer = None
    if muxer is None:
        raise InputError(f"{name}: has no picture to keep; leave --remux out")
    is_known = any(video.suffix.lower()[1:] in extensions for extensions in CONTAINERS)
    return video.suffix if is_known else f".{USUAL_EXTENSIONS.get(muxer, 'mkv')}"


def remux(video: Path, sound: Audio, path: Path) -> None:
    """Write `video` to `path`, with `sound` from its first picture on as its only audio track."""
    muxer, codec = next(v for key, v in CONTAINERS.items() if path.suffix.lower()[1:] in key)
    try:
        with (
            open_container(video, fflags="+genpts") as source,
            atomic(path) as partial,
            partial.open("wb") as file,
            av.open(file, "w", muxer) as copy,
        ):
            _copy(source, copy, sound, codec)
    except (av.FFmpegError, ValueError) as error:
        if isinstance(error, InputError | OSError):
            raise
        raise InputError(
            f"{path}: the picture could not be copied ({error}); use the stems in a video editor"
        ) from error


def _copy(
    source: av.container.InputContainer,
    copy: av.container.OutputContainer,
    sound: Audio,
    codec: str,
) -> None:
    kept = [*pictures_of(source), *source.streams.subtitles]
    copies = {s.index: copy.add_stream_from_template(s, opaque=True) for s in kept}
    for stream in kept:
        copies[stream.index].metadata.update(stream.metadata)
    copy.metadata.update(source.metadata)
    encoder, blocks = Encoder(copy, codec, sound, start_of(source) or 0), sound.blocks()

    def add_sound_until(seconds: float) -> None:
        while encoder.position < seconds * sound.rate and (block := next(blocks, None)) is not None:
            for part in block.split(4096, dim=-1):
                copy.mux(list(encoder.packets(part.numpy())))

    for packet in source.demux(kept):
        if packet.size:
            add_sound_until(float((packet.dts or 0) * (packet.time_base or 0)))
            packet.stream = copies[packet.stream.index]
            copy.mux(packet)
    add_sound_until(math.inf)
    copy.mux(list(encoder.packets(None)))
