r"""Audacity's label tracks: `start<tab>end<tab>text`, and then perhaps `\<tab>low<tab>high`."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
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

_CONFIDENCE = re.compile(r"0[.,]\d+|1([.,]0+)?")
_SCIENTIFIC_NAME = re.compile(r"[A-Z][^,_]*(,\s|_)(?=.)")


def read_track(path: Path, lines: Sequence[Line]) -> list[Label]:
    """The labels of a track. BirdNET's have a species' two names, and then a confidence."""
    rows = [(number, _cells(line)) for number, line in lines if line.strip(DELIMITERS + '" ')]
    numbers = Numbers(cell for _, cells in rows for cell in cells[: 3 if cells[0] == "\\" else 2])
    labels: list[Label] = []
    for number, (first, second, *others) in rows:
        place = f"{path}, line {number}"
        if first != "\\":
            start = numbers.read(first, place, "a start in seconds")
            end = numbers.read(second, place, "an end in seconds")
            text, score = _text_and_score(others)
            labels.append(Label(text or UNNAMED, start, end, place, score=score))
        elif not labels:
            raise InputError(f"{place}: gives frequencies before any label; delete the line")
        else:
            band = (
                numbers.read(cell, place, "a frequency in Hz", is_frequency=True)
                for cell in (second, " ".join(others))
            )
            boxed = replace(labels[-1], place=place).with_band(*band)
            labels[-1] = replace(boxed, place=labels[-1].place)
    return labels


def audacity_track(labels: Iterable[Label]) -> str:
    """The text of a file that Audacity imports as a label track."""
    lines = []
    for label in labels:
        lines.append(f"{label.start:.6f}\t{label.end:.6f}\t{one_cell(label.text)}\n")
        if label.has_band:
            high_hz = label.high_hz if label.high_hz < math.inf else -1
            lines.append(f"\\\t{label.low_hz:.6f}\t{high_hz:.6f}\n")
    return "".join(lines)


def _cells(line: str) -> list[str]:
    """Two or more. A spreadsheet may put semicolons or commas for tabs, and an editor spaces."""
    for delimiter in DELIMITERS:
        cells = [cell for cell in split_cells(line, delimiter) if cell]
        if len(cells) > 1 and all(is_number(c) or len(c.split()) == 1 for c in cells[:2]):
            return cells
    return [cell.strip() for cell in (*line.split(None, 2), "", "")][:3]


def _text_and_score(cells: Sequence[str]) -> tuple[str, float | None]:
    if len(cells) < 2 or not _CONFIDENCE.fullmatch(cells[-1]):
        return " ".join(cells), None
    text = " ".join(cells[:-1])
    if match := _SCIENTIFIC_NAME.match(text):  # The common name is the one in BirdNET's tables.
        text = text[match.end() :]
    return text, float(cells[-1].replace(",", "."))
