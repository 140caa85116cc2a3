"""What a stem keeps of its recording beside the samples: tags, timecode and channel layout."""

import re
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import av

from lightning_sep.audio.riff import ORIGIN, Chunk, packed

SPEAKERS = "FL FR FC LFE BL BR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR".split()  # noqa: SIM905
"""In the order of the bits of a WAV file's channel mask."""
TIME_REFERENCE = "time_reference"
"""The tag of a Broadcast WAV's timecode: the samples from midnight to its start."""
ORIGIN_TAG = "lightning_sep"
INFO = {"title": b"INAM", "artist": b"IART", "album": b"IPRD", "comment": b"ICMT"}
INFO |= {"date": b"ICRD", "genre": b"IGNR", "track": b"IPRT", "copyright": b"ICOP"}
_OF_THE_FILE = re.compile(
    r"encoder|duration|bps|number_of_.*|_statistics.*|replaygain.*|r128.*|itun.*|.*_brands?"
    r"|minor_version|handler_name|vendor_id|waveformatextensible.*|id3v2_priv.*|tlen"
)


@dataclass(frozen=True)
class Metadata:
    """A recording's metadata.

    Attributes:
        tags: By FFmpeg's names, in lower case.
        channel_mask: Which of the `SPEAKERS` its channels are, or 0 if that is not stated.
        chunks: A WAV file's own, which go into WAV stems as they are.
    """

    tags: Mapping[str, str] = field(default_factory=dict)
    channel_mask: int = 0
    chunks: Sequence[Chunk] = ()

    def layout(self, channels: int) -> str:
        """FFmpeg's name for the channels."""
        named = [name for bit, name in enumerate(SPEAKERS) if self.channel_mask >> bit & 1]
        usual = f"{channels}c" if channels <= 8 else f"{channels}C"
        return "+".join(named) if len(named) == channels > 1 else usual

    def wav_chunks(self) -> list[Chunk]:
        """Its own chunks, or else the tags and the timecode as chunks."""
        chunks = [chunk for chunk in self.chunks if chunk[0] != ORIGIN]
        if not chunks:
            if re.fullmatch(r"[0-9]{1,18}", reference := self.tags.get(TIME_REFERENCE, "")):
                # EBU Tech 3285: descriptions, the time reference, the version, and room to spare.
                chunks.append((b"bext", struct.pack("<338xQH254x", int(reference), 1)))
            texts = {name: self.tags[key] for key, name in INFO.items() if key in self.tags}
            info = [(name, text.encode(errors="replace") + b"\0") for name, text in texts.items()]
            chunks += [(b"LIST", b"INFO" + b"".join(map(packed, info)))] * bool(info)
        origin = self.tags.get(ORIGIN_TAG)
        return chunks + ([(ORIGIN, origin.encode())] if origin else [])


def metadata_of(container: av.container.InputContainer, stream: av.AudioStream) -> Metadata:
    """The metadata of one of a container's audio streams."""
    pairs = [*stream.metadata.items(), *container.metadata.items()]
    tags = {key.lower(): text for key, text in pairs if not _OF_THE_FILE.fullmatch(key.lower())}
    for picture in container.streams.video[:1]:
        found = (part.metadata.get("timecode") for part in (*container.streams, container))
        timecode, frame_rate = next(filter(None, found), ""), picture.average_rate
        if frame_rate and (seconds := timecode_seconds(timecode, frame_rate)) is not None:
            tags |= {"timecode": timecode, TIME_REFERENCE: str(round(seconds * stream.rate))}
    names = [channel.name for channel in stream.layout.channels]
    is_known = len(names) > 2 or names not in (["FC"], ["FL", "FR"])
    is_known &= names == [name for name in SPEAKERS if name in names]
    return Metadata(tags, sum(1 << SPEAKERS.index(name) for name in names) if is_known else 0)


def timecode_seconds(timecode: str, frame_rate: Fraction) -> Fraction | None:
    """The time of an SMPTE timecode. A semicolon marks drop-frame counting."""
    if not (found := re.fullmatch(r"(\d\d):(\d\d):(\d\d)([:;.])(\d{2,3})", timecode, re.ASCII)):
        return None
    hours, minutes, seconds, frames = (int(found[group]) for group in (1, 2, 3, 5))
    nominal, minutes = round(frame_rate), 60 * hours + minutes
    dropped = (found[4] != ":") * (nominal // 15) * (minutes - minutes // 10)
    return ((60 * minutes + seconds) * nominal + frames - dropped) / frame_rate
