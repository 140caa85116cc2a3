"""Reading the rows of a CSV or JSON Lines manifest, as spreadsheets and scripts save them."""

import csv
import io
import json
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from lightning_sep.audio.find import EXTENSIONS
from lightning_sep.errors import InputError
from lightning_sep.storage.text import read_text

DELIMITERS = ",;\t|"
EMPTY = ("", "-", "na", "n/a", "#n/a", "nan", "none", "null")
"""How people and programs write a cell with no value."""
Cells = tuple[int, list[str]]


class Row(NamedTuple):
    """A row's number in its file, and the cells that have a value, by `column_name`."""

    line: int
    cells: dict[str, str]


def read_rows(path: Path, columns: Sequence[str] | None = None) -> list[Row]:
    """The rows of a manifest. `columns` names those of a table that has no header."""
    if not path.is_file():
        raise InputError(f"{path}: no such file; give a manifest, as CSV or JSON Lines")
    text = re.sub(r"\r*\n|\r", "\n", read_text(path))
    is_json = text.lstrip().startswith(("{", "["))
    rows = _json_lines(path, text) if is_json else _table(path, text, columns)
    kept = (Row(n, {k: v for k, v in cells.items() if v.lower() not in EMPTY}) for n, cells in rows)
    return [row for row in kept if row.cells]


def is_audio_path(cell: str) -> bool:
    """Whether it ends as an audio file's name does."""
    return PurePath(cell).suffix.lower() in EXTENSIONS


def column_name(heading: str) -> str:
    """In lower case, with `_` for spaces, and without an ending such as `_path`."""
    return re.sub(r"(?<=.)_(file_?)?(path|file)$", "", "_".join(heading.lower().split()))


def _json_lines(path: Path, text: str) -> Iterator[Row]:
    for number, line in enumerate(text.split("\n"), start=1):
        if not line.strip():
            continue
        try:
            values = json.loads(line)
        except (ValueError, RecursionError):
            values = None
        if not isinstance(values, dict):
            raise InputError(f"{path}, line {number}: is no JSON object; write one on each line")
        pairs = [pair for key, value in values.items() for pair in _flattened(key, value)]
        names = _distinct([name for name, _ in pairs], f"{path}, line {number}")
        yield Row(number, dict(zip(names, (str(value).strip() for _, value in pairs), strict=True)))


def _flattened(key: str, value: Any) -> list[tuple[str, Any]]:
    """`sources` may be an object by name, or a list, whose items are `source1` and so on."""
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, list):
        return [(f"{key.removesuffix('s')}{n}", item) for n, item in enumerate(value, start=1)]
    return [(key, value)]


def _table(path: Path, text: str, columns: Sequence[str] | None) -> Iterator[Row]:
    def likelihood(delimiter: str) -> tuple[int, int]:
        cells = [cell for _, row in islice(_cells(path, text, delimiter), 50) for cell in row]
        return sum(map(is_audio_path, cells)), len(cells)

    rows = list(_cells(path, text, max(DELIMITERS, key=likelihood)))
    first = next((i for i, (_, row) in enumerate(rows) if any(map(is_audio_path, row))), None)
    if first is None:
        raise InputError(f"{path}: lists no audio files; give their paths, with their extensions")
    if columns:
        header, body = list(columns), rows[first:]
    elif first == 0:
        raise InputError(
            f"{path}, line {rows[0][0]}: has no header above it; add one, or give data.columns"
        )
    else:  # A title may stand above it, but has fewer cells.
        index = max(range(first), key=lambda index: sum(map(bool, rows[index][1])))
        header, body = rows[index][1], rows[index + 1 :]
    names = _distinct(header, str(path))
    for number, row in body:
        nameless = [cell for name, cell in zip(names, row, strict=False) if not name]
        if any(row[len(names) :]) or any(map(is_audio_path, nameless)):
            raise InputError(
                f"{path}, line {number}: has a cell with no heading; add one, or quote a path "
                "that holds the delimiter"
            )
        if row != header:  # It comes again where files were joined.
            yield Row(number, {name: cell for name, cell in zip(names, row, strict=False) if name})


def _cells(path: Path, text: str, delimiter: str) -> Iterator[Cells]:
    """The rows that are not blank, nor comments."""
    lines = ("\n" if re.match(r"#\s|sep=.$", line) else line for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}; check its quotes") from error


def _distinct(headings: Sequence[str], place: str) -> list[str]:
    names = [column_name(heading) for heading in headings]
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"{place}: has the column {twice[0]} twice; rename one")
    return names
