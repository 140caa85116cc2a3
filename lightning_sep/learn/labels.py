"""Reading Audacity's label tracks and Raven's selection tables, as people save them."""

import csv
import logging
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lightning_sep.errors import InputError
from lightning_sep.limits import MAX_LABEL_FILE_MB
from lightning_sep.storage.text import read_text

UNNAMED = "sound"
TEXT_COLUMNS = ["annotation", "label", "species", "common name", "species code", "call type"]
TEXT_COLUMNS += ["sound type", "class", "type", "tags", "name"]
"""Raven lets its users name the column of labels. The first of these in a table is used."""
_RAVENS_OWN = re.compile(r"selection|view|channel|(begin|end) .*|.*\(.*\)")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
Line = tuple[int, str]

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Label:
    """A marked stretch of a recording, in seconds. A point label ends where it starts.

    Attributes:
        place: Its file and line, for messages.
        channel: From 1, if it is about only one.
        recording: The name of its audio file, in a table that spans several.
    """

    text: str
    start: float
    end: float
    place: str
    low_hz: float = 0.0
    high_hz: float = math.inf
    channel: int | None = None
    recording: str | None = None

    def __post_init__(self) -> None:
        if self.start < 0 or self.end < self.start:
            raise InputError(
                f"{self.place}: runs from {self.start:g} to {self.end:g} s; "
                "give a start from 0, and an end that is no earlier"
            )
        if self.high_hz <= self.low_hz:
            raise InputError(
                f"{self.place}: runs from {self.low_hz:g} to {self.high_hz:g} Hz; "
                "give the lower frequency first"
            )


def read_labels(path: Path) -> list[Label]:
    """The labels of an Audacity label track or a Raven table, in the file's order."""
    if not path.is_file():
        raise InputError(f"{path}: no such file; give an Audacity label track or a Raven table")
    if path.stat().st_size > MAX_LABEL_FILE_MB << 20:
        raise InputError(f"{path}: is over {MAX_LABEL_FILE_MB} MB; give the labels, not the audio")
    numbered = enumerate(re.split(r"\r*\n|\r", read_text(path)), 1)
    lines = [(number, line) for number, line in numbered if line.strip()]
    if lines and "begin time" in lines[0][1].lower() and not lines[0][1].lstrip()[0].isdigit():
        return list(_raven(path, lines))
    return _audacity(path, lines)


def _audacity(path: Path, lines: Sequence[Line]) -> list[Label]:
    """`start<tab>end<tab>text`, which a line of `\\<tab>low<tab>high` in Hz may follow."""
    labels: list[Label] = []
    for number, line in lines:
        place, (first, second, text) = f"{path}, line {number}", _three_cells(line)
        if first != "\\":
            start = _number(first, place, "a start in seconds")
            end = _number(second, place, "an end in seconds")
            labels.append(Label(text or UNNAMED, start, end, place))
        elif not labels:
            raise InputError(f"{place}: gives frequencies before any label; delete the line")
        else:
            low, high = (_number(cell, place, "a frequency in Hz") for cell in (second, text))
            boxed = replace(labels[-1], place=place, **_limits(low, high))
            labels[-1] = replace(boxed, place=labels[-1].place)
    return labels


def _three_cells(line: str) -> list[str]:
    """A spreadsheet may have put semicolons or commas for the tabs, and an editor spaces."""
    for delimiter in "\t;,":
        cells = [cell for cell in _cells(line, delimiter) if cell]
        if len(cells) > 1 and not any(" " in cell or "\t" in cell for cell in cells[:2]):
            return [*cells[:2], " ".join(cells[2:])]
    return [cell.strip() for cell in (*line.split(None, 2), "", "")][:3]


def _raven(path: Path, lines: Sequence[Line]) -> Iterator[Label]:
    """A header, and a row for each view of each selection. A spreadsheet may have saved it."""
    delimiter = max("\t;,", key=lines[0][1].count)
    header = [name.strip().lower() for name in _cells(lines[0][1], delimiter)]
    for needed in ("Begin Time (s)", "End Time (s)"):
        if needed.lower() not in header:
            raise InputError(f"{path}, line {lines[0][0]}: has no column {needed}; add it in Raven")
    others = [name for name in header if name and not _RAVENS_OWN.fullmatch(name)]
    column = next((name for name in (*TEXT_COLUMNS, *others) if name in header), "")
    if column not in TEXT_COLUMNS and len(others) > 1:
        log.warning("%s: has no column Annotation, so the labels are those of %r", path, column)
    selections: dict[object, Label] = {}
    for number, line in lines[1:]:
        cells, place = _cells(line, delimiter), f"{path}, line {number}"
        if any(cells[len(header) :]):
            raise InputError(f"{place}: has more cells than the header; quote or delete the extra")
        if not any(cells):
            continue
        row = dict(zip(header, cells, strict=False))
        label = _selection(row, (column and row.get(column)) or UNNAMED, place)
        # Of a selection's views, only the spectrogram's row need have its frequencies.
        key = label.text, label.start, label.end, label.recording, row.get("selection", number)
        if key not in selections or "spectrogram" in row.get("view", "").lower():
            selections[key] = label
    yield from selections.values()


def _selection(row: dict[str, str], text: str, place: str) -> Label:
    def number(name: str, default: float | None = None) -> float:
        if not row.get(name.lower()) and default is not None:
            return default
        return _number(row.get(name.lower(), ""), place, name)

    start, end, recording = number("Begin Time (s)"), number("End Time (s)"), None
    if file := row.get("begin file") or row.get("begin path"):
        offset = number("File Offset (s)", start)
        start, end, recording = offset, offset + end - start, re.split(r"[\\/]", file)[-1]
    limits = _limits(number("Low Freq (Hz)", -1), number("High Freq (Hz)", -1))
    channel = int(number("Channel", 0)) or None
    return Label(text, start, end, place, channel=channel, recording=recording, **limits)


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == "\t":  # Raven itself quotes nothing, so a lone quotation mark is text.
        cells = [cell.strip() for cell in line.split("\t")]
        return [c[1:-1].replace('""', '"') if re.fullmatch('".*"', c) else c for c in cells]
    return [cell.strip() for cell in next(csv.reader([line[:100_000]], delimiter=delimiter))]


def _limits(low_hz: float, high_hz: float) -> dict[str, Any]:
    """A negative frequency sets no limit, and neither does a box of no height."""
    if low_hz == high_hz:
        return {}
    return {"low_hz": max(0.0, low_hz), "high_hz": high_hz if high_hz >= 0 else math.inf}


def _number(text: str, place: str, wanted: str) -> float:
    text = text.strip()
    if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
        raise InputError(f"{place}: has {text[:40]!r} for {wanted}; write a number, such as 1.5")
    return value
