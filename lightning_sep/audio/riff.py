"""The chunks of a WAV file (RIFF, and RF64 of EBU Tech 3306), which libraries repair silently."""

import os
import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import BinaryIO

Chunk = tuple[bytes, bytes]
KEPT = (b"bext", b"iXML", b"axml", b"LIST", b"cue ", b"smpl", b"guan", b"wamd", b"id3 ", b"ID3 ")
"""The chunks that a stem inherits: timecode, tags, markers, a bat detector's notes."""
ORIGIN = b"lsep"
MAX_CHUNKS, MAX_CHUNK_BYTES, MAX_PADDING_BYTES = 200, 1 << 22, 4096
UNSTATED = 0xFFFF_FFFF
PCM, FLOAT, EXTENSIBLE = 1, 3, 0xFFFE
_GUID_END = bytes.fromhex("000000001000800000aa00389b71")
_NAME = re.compile(rb"[A-Za-z_][\w ]{3}")


@dataclass
class WavHeader:
    """What a WAV file's header states, and what the file holds.

    Attributes:
        stated_bytes: The length of its samples, or None if it was written to a pipe.
        held_bytes: How many there are.
    """

    bytes_per_second: int = 0
    channel_mask: int = 0
    stated_bytes: int | None = None
    held_bytes: int = 0
    chunks: list[Chunk] = field(default_factory=list)


def read_header(file: BinaryIO) -> WavHeader | None:
    """None if it is no WAV file, or has no format or no samples."""
    size, header, long_size = file.seek(0, os.SEEK_END), WavHeader(), None
    file.seek(0)
    start, at, has_data = file.read(12), 12, False
    if start[:4] not in (b"RIFF", b"RIFX", b"RF64", b"BW64") or start[8:] != b"WAVE":
        return None
    order = ">" if start[:4] == b"RIFX" else "<"
    for _ in range(MAX_CHUNKS):
        if at + 8 > size:
            break
        file.seek(at)
        name, length = struct.unpack(f"{order}4sI", file.read(8))
        if name == b"data" and not has_data:
            stated = long_size if long_size is not None and length == UNSTATED else length
            # Writers to a pipe state the most that they can, with or without a sign.
            is_unstated = length == UNSTATED and long_size is None
            is_unstated |= 0x7FFF_0000 <= stated <= 0x8000_0000 and stated > size
            header.stated_bytes, length, has_data = (
                None if is_unstated else stated,
                size - at - 8,
                True,
            )
            if not is_unstated and _ends_at(file, at + 8 + stated, size, order):
                length = stated
            header.held_bytes = length
        elif at + 8 + length <= size and length <= MAX_CHUNK_BYTES:
            body = file.read(length) if name in (*KEPT, ORIGIN, b"fmt ", b"ds64") else b""
            if name == b"ds64" and length >= 16:
                (long_size,) = struct.unpack_from("<Q", body, 8)
            elif name == b"fmt " and length >= 16:
                tag, _, _, header.bytes_per_second = struct.unpack_from(f"{order}HHII", body)
                if tag == EXTENSIBLE and length >= 24:
                    (header.channel_mask,) = struct.unpack_from(f"{order}I", body, 20)
            elif body and order == "<" and sum(len(b) for _, b in header.chunks) < MAX_CHUNK_BYTES:
                header.chunks.append((name, body))
        at += 8 + length + length % 2
    return header if has_data and header.bytes_per_second else None


def _ends_at(file: BinaryIO, end: int, size: int, order: str) -> bool:
    """Whether what follows is a chunk, a tag, padding or nothing, and so not more samples."""
    if end > size:
        return False
    file.seek(end)
    rest = file.read(MAX_PADDING_BYTES + 1)
    if len(rest) <= MAX_PADDING_BYTES and not any(rest):
        return True
    for after in (rest, rest[1:]):  # An odd length is followed by one byte, or by mistake by none.
        if after.startswith((b"ID3", b"TAG", b"APETAGEX")):
            return True
        if _NAME.match(after) and len(after) >= 8:
            (length,) = struct.unpack_from(f"{order}I", after, 4)
            if end + 8 + length <= size or after[:4] in KEPT:
                return True
    return False


def header_bytes(
    rate: int, channels: int, bits: int, channel_mask: int, chunks: Sequence[Chunk], n_samples: int
) -> bytes:
    """All that comes before the samples. It is as long for any `n_samples`, and RF64 if need be."""
    tag, frame_bytes = FLOAT if bits == 32 else PCM, channels * bits // 8
    is_plain = channels <= 2 and not channel_mask
    sizes = channels, rate, rate * frame_bytes, frame_bytes, bits
    form = struct.pack("<HHIIHH", tag if is_plain else EXTENSIBLE, *sizes)
    if not is_plain:
        form += struct.pack("<HHIH", 22, bits, channel_mask, tag) + _GUID_END
    elif tag == FLOAT:
        form += bytes(2)
    count = [(b"fact", struct.pack("<I", min(n_samples, UNSTATED)))] * (tag == FLOAT)
    middle, data = (
        b"".join(map(packed, [(b"fmt ", form), *count, *chunks])),
        n_samples * frame_bytes,
    )
    whole = 4 + 36 + len(middle) + 8 + data + data % 2
    if whole < UNSTATED:
        start = struct.pack("<4sI4s", b"RIFF", whole, b"WAVE") + packed((b"JUNK", bytes(28)))
        return start + middle + struct.pack("<4sI", b"data", data)
    start = struct.pack("<4sI4s", b"RF64", UNSTATED, b"WAVE")
    long_sizes = packed((b"ds64", struct.pack("<QQQI", whole, data, n_samples, 0)))
    return start + long_sizes + middle + struct.pack("<4sI", b"data", UNSTATED)


def packed(chunk: Chunk) -> bytes:
    """A chunk as it is stored."""
    name, body = chunk
    return struct.pack("<4sI", name, len(body)) + body + bytes(len(body) % 2)
