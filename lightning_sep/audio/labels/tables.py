"""Tables with a header: Raven's selection tables, and the CSV files of detectors like BirdNET."""

import logging
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from lightning_sep.audio.labels.cells import (
    DELIMITERS,
    Line,
    Numbers,
    is_number,
    one_cell,
    split_cells,
)
from lightning_sep.audio.labels.label import UNNAMED, Label
from lightning_sep.errors import InputError

START = ["Begin Time (s)", "Start (s)", "Start Time (s)", "Start Time", "Start", "Offset"]
END = ["End Time (s)", "End (s)", "End Time", "End"]
DURATION = ["Delta Time (s)", "Duration"]
FILE_OFFSET, LOW, HIGH = ["File Offset (s)"], ["Low Freq (Hz)"], ["High Freq (Hz)"]
FILE = ["Begin Path", "Begin File", "File", "Filepath", "Filename", "In File"]
SCORE = ["Score", "Confidence"]
TEXT = ["Annotation", "Label", "Species", "Common Name", "Species Code", "Scientific Name"]
TEXT += ["Call Type", "Sound Type", "Class", "Type", "Tags", "Name"]
"""Each list has the names that programs, or Raven's users, give one column. The first wins."""
MAX_TITLE_LINES = 20
_RAVENS_OWN = re.compile(r"selection|view|channel|(begin|end) .*|.*\(.*\)")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Header:
    """A table's line of column names, which titles may precede."""

    number: int
    delimiter: str
    columns: list[str]

    @classmethod
    def find(cls, lines: Sequence[Line]) -> "Header | None":
        """The header among a file's first lines, if it is a table."""
        for number, line in lines[:MAX_TITLE_LINES]:
            delimiter = max(DELIMITERS, key=line.count)
            columns = [_key(name) for name in split_cells(line, delimiter)]
            is_header = not any(map(is_number, columns)) and sum(map(bool, columns)) > 1
            if is_header and any(_key(name) in columns for name in (*START, *END)):
                return cls(number, delimiter, columns)
        return None

    def column(self, names: Sequence[str]) -> str | None:
        """The first of these that the table has."""
        return next((name for name in names if _key(name) in self.columns), None)


def read_table(path: Path, header: Header, lines: Sequence[Line]) -> list[Label]:
    """A label for each row. Raven has a row for each view of a selection, and those give one."""
    for names in (START, END + DURATION):
        if not header.column(names):
            raise InputError(f"{path}, line {header.number}: has no column {names[0]}; add it")
    rows = _rows(path, header, lines)
    columns = [name for names in (START, END, DURATION, FILE_OFFSET, LOW, HIGH) for name in names]
    numeric = [_key(name) for name in columns if header.column([name])]
    numbers = Numbers(row.get(key, "") for row in rows.values() for key in numeric)
    text_column = _text_column(path, header, list(rows.values()))
    selections: dict[object, Label] = {}
    for place, row in rows.items():
        label = _selection(row, row.get(text_column or "") or UNNAMED, place, header, numbers)
        # Of a selection's views, only the spectrogram's row need have its frequencies.
        key = label.text, label.start, label.end, label.recording, row.get("selection", place)
        if key not in selections or "spectrogram" in row.get("view", "").lower():
            selections[key] = label
    return list(selections.values())


def raven_table(labels: Sequence[Label], highest_hz: float) -> str:
    """The text of a selection table. A label with no upper limit reaches `highest_hz`."""
    has_scores = any(label.score is not None for label in labels)
    rows = [["Selection", "View", "Channel", START[0], END[0], LOW[0], HIGH[0], TEXT[0]]]
    rows[0] += SCORE[:1] if has_scores else []
    for number, label in enumerate(labels, 1):
        row = [str(number), "Spectrogram 1", str(label.channel or 1)]
        row += [f"{label.start:.6f}", f"{label.end:.6f}"]
        row += [f"{label.low_hz:.1f}", f"{min(label.high_hz, highest_hz):.1f}"]
        row.append(one_cell(label.text))
        if has_scores:
            row.append("" if label.score is None else f"{label.score:.4f}")
        rows.append(row)
    return "".join("\t".join(row) + "\n" for row in rows)


@lru_cache(maxsize=1024)
def _key(name: str) -> str:
    """A column's name, whatever its case, its spacing and the width of its characters."""
    name = unicodedata.normalize("NFKC", name).lower()
    return " ".join(name.replace("_", " ").replace("(", " (").split())


def _rows(path: Path, header: Header, lines: Sequence[Line]) -> dict[str, dict[str, str]]:
    """Each row's cells by column, by its place. Tables that were joined repeat their header."""
    rows = {}
    for number, line in lines:
        cells, place = split_cells(line, header.delimiter), f"{path}, line {number}"
        if number <= header.number or not any(cells):
            continue
        if any(cells[len(header.columns) :]):
            raise InputError(f"{place}: has more cells than the header; quote or delete the extra")
        row = dict(zip(header.columns, cells, strict=False))
        if any(_key(cell) != column for column, cell in row.items()):
            rows[place] = row
    return rows


def _text_column(path: Path, header: Header, rows: Sequence[dict[str, str]]) -> str | None:
    """The fullest column with a usual name for labels, or else the fullest of the user's own."""

    def filled(column: str) -> int:
        return sum(bool(row.get(column)) for row in rows)

    if usual := [column for column in map(_key, TEXT) if filled(column)]:
        return max(usual, key=filled)
    known = set(map(_key, [*START, *END, *DURATION, *FILE, *SCORE, ""]))
    own = [c for c in header.columns if c not in known and not _RAVENS_OWN.fullmatch(c)]
    own = [column for column in own if filled(column)]
    column = max(own, key=filled, default=None)
    if len(own) > 1:
        log.warning("%s: has no Annotation, so the labels are those of the column %r", path, column)
    return column


def _selection(
    row: dict[str, str], text: str, place: str, header: Header, numbers: Numbers
) -> Label:
    def cell(names: Sequence[str]) -> str:
        return row.get(_key(name), "") if (name := header.column(names)) else ""

    def number(names: Sequence[str], default: float | None = None) -> float:
        if default is not None and not cell(names):
            return default
        wanted = header.column(names) or names[0]
        return numbers.read(cell(names), place, wanted, is_frequency=names in (LOW, HIGH))

    start = number(START)
    end = number(END) if header.column(END) else start + number(DURATION)
    if recording := cell(FILE).replace("\\", "/") or None:
        offset = number(FILE_OFFSET, start)
        start, end = offset, end + (offset - start)
    channel = int(number(["Channel"], 0)) or None
    score = number(SCORE) if is_number(cell(SCORE)) else None  # A person may have written "sure".
    label = Label(text, start, end, place, channel=channel, recording=recording, score=score)
    return label.with_band(number(LOW, -1), number(HIGH, -1))
