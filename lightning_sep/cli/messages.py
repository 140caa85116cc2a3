"""Errors and progress, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

from tqdm import tqdm


def one_line(text: object) -> str:
    """Spell out control characters, so that a file's name cannot break a line or the terminal."""
    return "".join(
        letter if letter.isprintable() else letter.encode("unicode_escape").decode()
        for letter in str(text)
    )


def print_error(error: Exception) -> None:
    """Print the one line that bad input gets."""
    message = str(error)
    if isinstance(error, OSError) and error.filename:
        message = f"{error.filename}: {error.strerror}; check the path, its rights and free space"
    print(f"error: {one_line(message)}", file=sys.stderr)


@contextmanager
def audio_progress(label: str, seconds: float) -> Iterator[Callable[[float], None]]:
    """Show seconds of audio done. The bar appears with the first of them."""
    bars: list[tqdm[NoReturn]] = []

    def show(done: float) -> None:
        if not bars:
            form = "{desc} {bar} {n:.1f}/{total:.1f} s of audio [{elapsed}, {remaining} left]"
            bars.append(progress_bar(label, seconds or done, form))
        bars[0].total = max(bars[0].total, done)  # A header may understate the length.
        bars[0].update(done - bars[0].n)

    try:
        yield show
        for bar in bars:
            bar.total = bar.n
    finally:
        for bar in bars:
            bar.close()


def progress_bar(label: str, total: float, form: str) -> "tqdm[NoReturn]":
    """A bar that redraws seldom when it is going to a log file."""
    interval = 0.2 if sys.stderr.isatty() else 5
    return tqdm(
        desc=one_line(label), total=total, bar_format=form, mininterval=interval, miniters=0
    )
