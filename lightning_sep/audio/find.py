"""Telling audio files from the clutter around them."""

from pathlib import Path

EXTENSIONS = frozenset(
    f".{extension}"
    for kind in (
        "wav wave w64 rf64 aif aifc aiff au caf",
        "flac alac ape wv",
        "mp2 mp3 aac m4a m4b ac3 ogg oga opus wma amr",
        "mp4 mov mka mkv webm 3gp",
    )
    for extension in kind.split()
)


def audio_files(folder: Path, recursive: bool = False) -> list[Path]:
    """List the audio in a folder, in a fixed order, without hidden files and folders."""
    return sorted(
        path
        for path in (folder.rglob("*") if recursive else folder.iterdir())
        if path.suffix.lower() in EXTENSIONS
        and path.is_file()
        and not any(is_clutter(part) for part in path.relative_to(folder).parts)
    )


def subfolders(folder: Path) -> list[Path]:
    """List the folders in a folder, in a fixed order. A missing folder has none."""
    paths = folder.iterdir() if folder.is_dir() else ()
    return sorted(path for path in paths if path.is_dir() and not is_clutter(path.name))


def is_clutter(name: str) -> bool:
    """Whether a file or a folder is hidden, or is what a Mac adds to an archive."""
    return name.startswith(".") or name == "__MACOSX"
