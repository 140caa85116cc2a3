"""Decoding one audio stream of any container, at its timestamps, and reporting repairs."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import pairwise
from pathlib import Path

import av
import numpy as np

from lightning_sep.audio import ogg
from lightning_sep.audio.containers import (
    MAY_RESTART,
    NEW_CLOCK_SECONDS,
    UNTIMED,
    Container,
    format_of,
    mapped,
    open_container,
    picture_jumps,
    scanned_length,
    start_of,
    stated_length,
    unreadable,
)
from lightning_sep.audio.metadata import metadata_of
from lightning_sep.audio.timeline import Frame, Timeline, check_gaps
from lightning_sep.errors import InputError

PADDING_SECONDS = 0.25
"""An encoder fills its last frame with up to this much."""
MIN_BYTES_PER_SECOND = 300
"""A header that claims a longer recording than this allows is checked against the packets."""


class Stream:
    """One audio stream of a file.

    Args:
        index: Among the audio streams. With None, the default one.
        options: The demuxer's options.

    Attributes:
        stated_seconds: Where its header says that it ends, if it does.
    """

    def __init__(self, path: Path, name: str, index: int | None, **options: str) -> None:
        self.path, self.name, self.options = path, name, options
        with open_container(path, **options) as container:
            streams, self.format = container.streams.audio, format_of(container)
            index = _default_of(streams) if index is None else index
            if streams and not 0 <= index < len(streams):
                raise InputError(
                    f"{name}: has no audio track {index + 1}; give 1 to {len(streams)}"
                )
            if not streams or not streams[index].codec_context:
                raise unreadable(name, "no audio stream")
            stream, self.index, self.count = streams[index], index, len(streams)
            self.rate, self.channels, self.layout = stream.rate, stream.channels, stream.layout.name
            if not self.rate or not self.channels:
                raise unreadable(name, "it states no rate or channels")
            self.metadata, self.origin = metadata_of(container, stream), start_of(container)
            self.stated_seconds, self._is_own_length = stated_length(container, stream, path)
            self.seconds = self.stated_seconds or (container.duration or 0) / av.time_base
            if self.seconds > max(60, path.stat().st_size / MIN_BYTES_PER_SECOND):
                self.seconds, gaps = scanned_length(container, stream)
                check_gaps(name, gaps * (self.format not in MAY_RESTART))

    def decode(self, repairs: list[str]) -> Iterator[np.ndarray]:
        """Give `(time, channel)` samples. At the end, add what was wrong to `repairs`."""
        found, passed, jumps = _Found(), 0, cache(partial(picture_jumps, self.path))

        def picture_jump(seconds: float) -> float | None:
            nonlocal passed
            for jump in jumps()[passed : passed + 1]:
                if abs(jump - seconds) < NEW_CLOCK_SECONDS / 2:
                    passed += 1
                    return jump
            return None

        timeline = Timeline(self.name, self.rate, self.origin, picture_jump)
        placed, n_samples = timeline.place(self._frames(found)), 0
        if self.format == "mov" and self.stated_seconds:
            placed = _without_padding(placed, round(self.stated_seconds * self.rate), self.rate)
        for samples in placed:
            n_samples += len(samples)
            yield samples
        if n_samples:
            repairs += self._describe_repairs(found, timeline, n_samples / self.rate)

    def _frames(self, found: "_Found") -> Iterator[Frame]:
        for link, container in enumerate(self._links(found)):
            if self.index >= len(container.streams.audio):
                found.damaged += 1
                continue
            converter = _Converter(self.rate, self.channels, self.layout, found)
            is_timed = self.format not in UNTIMED
            # Each link has a clock of its own, and follows the one before it.
            shift = None if link else 0.0
            for frame in self._decoded(container, found):
                if isinstance(frame, float):  # The length of a damaged packet.
                    if not is_timed:
                        yield None, np.zeros((round(frame * self.rate), self.channels), "float32")
                    continue
                seconds = frame.time if is_timed else None
                if seconds is not None:
                    shift = found.sound_end - seconds if shift is None else shift
                    seconds += shift
                    found.sound_end = seconds + frame.samples / frame.sample_rate
                yield from converter(frame, seconds)
            yield from converter.flush()

    def _decoded(self, container: Container, found: "_Found") -> Iterator[av.AudioFrame | float]:
        stream = container.streams.audio[self.index]
        try:
            for packet in container.demux() if not self._is_own_length else container.demux(stream):
                seconds = float((packet.duration or 0) * (packet.time_base or 0))
                if packet.pts is not None and packet.time_base:
                    found.end = max(found.end, float(packet.pts * packet.time_base) + seconds)
                if packet.stream.index == stream.index:
                    try:
                        yield from packet.decode()  # type: ignore[misc]
                    except av.FFmpegError:
                        found.damaged += 1
                        yield min(seconds, 1.0)
        except av.FFmpegError as error:
            found.error = error.strerror
        except IndexError:  # PyAV's, at the end of a file in which a new stream began.
            found.error = "a new stream begins"

    def _links(self, found: "_Found") -> Iterator[Container]:
        starts = [0]
        if self.format == "ogg":
            with mapped(self.path) as data:
                starts, found.is_cut = [*ogg.link_starts(data), len(data)], not ogg.is_whole(data)
        found.links = max(1, len(starts) - 1)
        if found.links == 1:
            with open_container(self.path, **self.options) as container:
                yield container
        for start, end in pairwise(starts if found.links > 1 else []):
            with ExitStack() as stack:
                try:
                    link = stack.enter_context(ogg.Link(self.path, start, end))
                    yield stack.enter_context(av.open(link, "r", "ogg", metadata_errors="ignore"))
                except av.FFmpegError:
                    found.damaged += 1

    def _describe_repairs(self, found: "_Found", timeline: Timeline, seconds: float) -> list[str]:
        stated = self.stated_seconds
        reached = seconds if self._is_own_length else found.end - (self.origin or 0)
        missing = 0 if stated is None else stated - reached
        is_off = abs(missing) > 0.1 if self._is_own_length else missing > 0.15
        lead, streams = timeline.lead, found.links + timeline.restarts
        form = f"{self.rate} Hz and {self.channels} channel{'s' * (self.channels > 1)}"
        messages = {
            f"holds {seconds:.2f} s, but its header states {stated or 0:.2f} s": is_off,
            f"is cut short, after {seconds:.2f} s": found.is_cut,
            f"could be read only up to {seconds:.2f} s ({found.error})": found.error and not is_off,
            f"has damaged packets ({found.damaged}), which are silent or missing": found.damaged,
            f"starts {lead:.2f} s late, so silence comes first": lead > 0.05,
            f"has {-lead:.2f} s before its picture, which is left out": lead < -0.1,
            f"has gaps of {timeline.filled:.2f} s, which are now silence": timeline.filled,
            f"has overlaps of {timeline.dropped:.2f} s, which are left out": timeline.dropped,
            f"holds {streams} streams, which now follow one another": streams > 1,
            f"changes its rate or channels, and is all brought to {form}": found.changes,
        }
        return [text for text, applies in messages.items() if applies]


@dataclass
class _Found:
    """What one pass found. `end` is the latest timestamp of any stream."""

    end: float = 0.0
    sound_end: float = 0.0
    damaged: int = 0
    links: int = 1
    changes: bool = False
    is_cut: bool = False
    error: str | None = None


@dataclass
class _Converter:
    """Brings frames of any rate, layout and sample type to one."""

    rate: int
    channels: int
    layout: str
    found: _Found
    _form: tuple[object, ...] = ()
    _resampler: av.AudioResampler = field(default_factory=av.AudioResampler)

    def __call__(self, frame: av.AudioFrame, seconds: float | None) -> Iterator[Frame]:
        form = frame.sample_rate, frame.layout.name, frame.format.name
        if form != self._form:
            yield from self.flush()
            is_alike = frame.layout.nb_channels == self.channels
            self.found.changes |= not is_alike or frame.sample_rate != self.rate
            layout = frame.layout if is_alike else self.layout
            self._form, self._resampler = form, av.AudioResampler("flt", layout, self.rate)
        frame.pts = None  # Or the resampler would fill gaps as it sees fit.
        for index, converted in enumerate(self._resampler.resample(frame)):
            yield None if index else seconds, converted.to_ndarray().reshape(-1, self.channels)

    def flush(self) -> Iterator[Frame]:
        for converted in self._resampler.resample(None) if self._form else ():
            yield None, converted.to_ndarray().reshape(-1, self.channels)


def _default_of(streams: Sequence[av.AudioStream]) -> int:
    """The first stream that has a decoder, preferring one that is marked as the default."""
    default = av.stream.Disposition.default
    ranks = [(bool(s.codec_context), bool(s.disposition & default)) for s in streams]
    return ranks.index(max(ranks)) if ranks else 0


def _without_padding(
    blocks: Iterator[np.ndarray], n_samples: int, rate: int
) -> Iterator[np.ndarray]:
    """End after `n_samples`, unless more follows than an encoder would have added."""
    beyond: list[np.ndarray] = []
    for samples in blocks:
        yield samples[: max(0, n_samples)]
        beyond += [samples[max(0, n_samples) :]] * (len(samples) > n_samples)
        n_samples -= len(samples)
        if -n_samples > PADDING_SECONDS * rate:
            yield from beyond
            beyond = []
