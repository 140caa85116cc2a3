"""Reading the text files that people write, such as configs and label files."""

import logging
import math
from pathlib import Path

from lightning_sep.errors import InputError

ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
"""Given more code pages, the library takes a short file with one accent for another alphabet."""

log = logging.getLogger(__name__)


def read_text(path: Path) -> str:
    """The text of a Unicode or Windows-1252 file, without byte order marks or end padding."""
    from charset_normalizer import from_path  # `separate` reads no text, and starts sooner without.

    # The default threshold is meant for prose, and rejects tables of numbers.
    match = from_path(
        path, cp_isolation=ENCODINGS, threshold=math.inf, preemptive_behaviour=False
    ).best()
    if match is None or "\0" in (text := str(match).rstrip("\x1a\0")):
        raise InputError(f"{path}: is not a text file; check the path, or save it as UTF-8 text")
    if match.encoding == "cp1252":
        log.warning("%s: was read as Windows-1252; check that its accented letters are right", path)
    return text.replace("\ufeff", "")
