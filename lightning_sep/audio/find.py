"""Telling audio files from the clutter around them, by what they hold."""

import logging
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

EXTENSIONS = frozenset(
    f".{extension}"
    for family in (
        "wav wave w64 rf64 aif aifc aiff au caf",
        "flac alac ape wv",
        "mp2 mp3 aac m4a m4b ac3 ogg oga opus wma amr",
        "mp4 mov mka mkv webm 3gp",
    )
    for extension in family.split()
)
"""Such files count as audio without being opened, so a damaged one fails and is not skipped."""
PLAYLISTS = ("concat", "hls", "dash", "imf")

log = logging.getLogger(__name__)


@dataclass
class Listing:
    """What lies under a folder, in a fixed order, without hidden files.

    Attributes:
        unread: The cause for each folder that could not be listed.
    """

    audio: list[Path] = field(default_factory=list)
    others: list[Path] = field(default_factory=list)
    unread: dict[Path, str] = field(default_factory=dict)


def list_tree(root: Path, skips: Callable[[Path], bool] = lambda folder: False) -> Listing:
    """List a folder at any depth, without the folders that it `skips`. Links are followed once."""
    listing, linked, pending = Listing(), set[Path](), [(root, frozenset[Path]())]
    while pending:
        folder, above = pending.pop()
        real, is_link = folder.resolve(), folder != root and folder.is_symlink()
        if is_link and (real in linked or any(path.is_relative_to(real) for path in above)):
            log.warning(
                "%s: is a link that loops or repeats another, so it was not followed", folder
            )
            continue
        linked |= {real} if is_link else set()
        try:
            paths = [path for path in folder.iterdir() if not is_clutter(path.name)]
        except OSError as error:
            listing.unread[folder], paths = f"{folder}: {error.strerror}; check its permissions", []
        for path in sorted(paths, reverse=True):
            if not os.path.isdir(path):
                (listing.audio if is_audio(path) else listing.others).append(path)
            elif not skips(path):
                pending.append((path, above | {real}))
    return Listing(sorted(listing.audio), sorted(listing.others), listing.unread)


def audio_files(folder: Path, recursive: bool = False) -> list[Path]:
    """List the audio in a folder, in a fixed order, without hidden files and folders."""
    if not recursive:
        paths = sorted(path for path in folder.iterdir() if not is_clutter(path.name))
        return [path for path in paths if os.path.isfile(path) and is_audio(path)]
    listing = list_tree(folder) if folder.is_dir() else Listing()
    for cause in listing.unread.values():
        log.warning("skipped %s", cause)
    return listing.audio


def is_audio(path: Path) -> bool:
    """Whether it has one of the `EXTENSIONS`, or else holds a sound that can be decoded."""
    if path.suffix.lower() in EXTENSIONS:
        return True
    if not os.path.isfile(path):
        return False
    import av  # A command lists its inputs before it loads any library.

    from lightning_sep.audio.containers import UNTIMED, format_of, open_container

    try:
        with open_container(path) as container:
            streams = [stream for stream in container.streams.audio if stream.codec_context]
            if not streams or format_of(container) in PLAYLISTS:
                return False
            if format_of(container) not in UNTIMED:
                return True
            # Any bytes may pass for one frame of MP3, but not for several.
            return bool(list(islice(container.decode(streams[0]), 8)))
    except (av.FFmpegError, OSError) as error:
        return isinstance(error, PermissionError)


def subfolders(folder: Path) -> list[Path]:
    """List the folders in a folder, in a fixed order. A missing folder has none."""
    paths = folder.iterdir() if folder.is_dir() else ()
    return sorted(path for path in paths if os.path.isdir(path) and not is_clutter(path.name))


def is_clutter(name: str) -> bool:
    """Whether a file or a folder is hidden, or is what a Mac adds to an archive."""
    return name.startswith(".") or name == "__MACOSX"
