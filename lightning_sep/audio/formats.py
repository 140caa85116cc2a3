"""The formats in which stems can be written."""

from dataclasses import dataclass

from lightning_sep.errors import InputError, suggest
from lightning_sep.limits import MAX_CHANNELS


@dataclass(frozen=True)
class Format:
    """A file's extension, and how its samples are stored.

    Attributes:
        bits: Per sample. 32 stands for floats, which cannot clip, and 0 for a lossy codec.
        codec: FFmpeg's encoder, for any format but WAV.
    """

    extension: str
    bits: int
    codec: str | None = None
    max_channels: int = MAX_CHANNELS


FORMATS = {
    "wav": Format("wav", 32),
    "wav16": Format("wav", 16),
    "wav24": Format("wav", 24),
    "flac": Format("flac", 24, "flac", 8),
    "mp3": Format("mp3", 0, "libmp3lame", 2),
    "opus": Format("opus", 0, "libopus", 8),
}
EXTENSIONS = tuple(dict.fromkeys(form.extension for form in FORMATS.values()))


def format_named(name: str) -> Format:
    """The format that a value of `--format` names."""
    if name not in FORMATS:
        raise InputError(f"format: there is no {name!r}; {suggest(name, FORMATS)}")
    return FORMATS[name]
