"""Reading the text files that people write, such as configs and label files."""

import json
import logging
from pathlib import Path

from bs4.dammit import UnicodeDammit

from lightning_sep.errors import InputError

log = logging.getLogger(__name__)


def read_text(path: Path) -> str:
    """The text of a Unicode or Windows-1252 file, without byte order marks or end padding."""
    raw = path.read_bytes()
    # This takes the first encoding that fits. Statistical detectors misread files of a few lines.
    decoded = UnicodeDammit(raw, user_encodings=[json.detect_encoding(raw), "windows-1252"])
    text = (decoded.unicode_markup or "").rstrip("\x1a\0").replace("\ufeff", "")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file; check the path, or save it as UTF-8 text")
    if raw and not str(decoded.original_encoding).startswith("utf"):
        log.warning("%s: was read as %s; check its accents", path, decoded.original_encoding)
    return text


def spreadsheet_text(text: str) -> str:
    """Text for a CSV file. A spreadsheet would run a cell that starts as a formula does."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
