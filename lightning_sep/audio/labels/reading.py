"""Reading a label file of any format, which is told by what it holds."""

import re
from pathlib import Path

from lightning_sep.audio.labels.audacity import read_track
from lightning_sep.audio.labels.cells import Line
from lightning_sep.audio.labels.label import Label
from lightning_sep.audio.labels.tables import FILE, Header, read_table
from lightning_sep.audio.labels.textgrid import is_textgrid, read_textgrid
from lightning_sep.errors import InputError
from lightning_sep.limits import MAX_LABEL_FILE_MB
from lightning_sep.storage.text import read_text

FORMATS = "an Audacity label track, a Raven or BirdNET table, or a Praat TextGrid"
NO_CALL = "nocall"
"""BirdNET's label for a recording in which it found nothing."""
OTHER_FORMATS = {
    b"ooBinaryFile": "a binary Praat file; in Praat, choose Save as text file",
    b"PK\x03\x04": "a workbook or an archive; save the table as CSV",
    b"<?xml": "XML, as of ELAN or Sonic Visualiser; export it as a TextGrid or as CSV",
    b"SQLite": "a database, such as an Audacity project; in Audacity, choose Export Labels",
}
"""By their first bytes."""


def read_labels(path: Path) -> list[Label]:
    """The labels of a file, in its order."""
    text = _text(path)
    if is_textgrid(text):
        return read_textgrid(path, text)
    lines = _lines(text)
    header = Header.find(lines)
    labels = read_table(path, header, lines) if header else read_track(path, lines)
    return [label for label in labels if label.text != NO_CALL]


def names_its_recordings(path: Path) -> bool:
    """Whether it is a table with a column of audio files."""
    try:
        header = Header.find(_lines(_text(path)))
    except InputError:
        return False
    return bool(header and header.column(FILE))


def _text(path: Path) -> str:
    if not path.is_file():
        raise InputError(f"{path}: no such file; give {FORMATS}")
    if path.stat().st_size > MAX_LABEL_FILE_MB << 20:
        raise InputError(f"{path}: is over {MAX_LABEL_FILE_MB} MB; give the labels, not the audio")
    with path.open("rb") as file:
        first_bytes = file.read(16)
    for signature, cause in OTHER_FORMATS.items():
        if first_bytes.startswith(signature):
            raise InputError(f"{path}: is {cause}")
    return re.sub(r"\r*\n|\r", "\n", read_text(path))


def _lines(text: str) -> list[Line]:
    return [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
