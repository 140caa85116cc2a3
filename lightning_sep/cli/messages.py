"""Errors and progress, on standard error."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from tqdm import tqdm

from lightning_sep.errors import cause_of, one_line


def print_error(error: Exception) -> None:
    """Print the one line that bad input gets."""
    print(f"error: {one_line(cause_of(error))}", file=sys.stderr)


@contextmanager
def printed_log() -> Iterator[None]:
    """Print what the package logs, as lines of `note:` and `warning:` above any progress bar."""
    log, handler = logging.getLogger("lightning_sep"), _Printer()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


class _Printer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        label = "note" if record.levelno < logging.WARNING else "warning"
        tqdm.write(f"{label}: {one_line(record.getMessage())}", file=sys.stderr)


@contextmanager
def progress_bar(label: str, total: float, count: str) -> Iterator[Callable[[float], None]]:
    """Show how much is done, and the time left. The bar appears with the first report.

    Args:
        total: An estimate, which is raised if more is reported.
        count: How to show the amount done, in tqdm's format.
    """
    bars: list[tqdm[NoReturn]] = []

    def show(done: float) -> None:
        if not bars:
            form = f"{{desc}} {{bar}} {count} [{{elapsed}}, {{remaining}} left]"
            wait = 0.2 if sys.stderr.isatty() else 5  # Seldom, in a log file.
            seldom: dict[str, Any] = {"mininterval": wait, "miniters": 0, "smoothing": 0}
            bars.append(tqdm(total=total or 1, desc=one_line(label), bar_format=form, **seldom))
        bars[0].total = max(total, done)
        bars[0].update(done - bars[0].n)

    try:
        yield show
        for bar in bars:
            bar.total = bar.n
    finally:
        for bar in bars:
            bar.close()
