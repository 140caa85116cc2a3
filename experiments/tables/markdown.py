"""Result tables as Markdown."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from experiments.measuring.intervals import is_interval, paired_winner
from experiments.measuring.records import Row, read_record
from experiments.paths import RESULTS
from lightning_sep.metrics.statistics import DIGITS, Interval, format_interval

BOUNDS = {"mixture": "Mixture baseline", "oracle": "Oracle masks"}


def rows_of(name: str, index: int | str = 0) -> list[Row]:
    """One table of a result file, by its place there or by the start of its title."""
    tables = read_record(RESULTS / f"{name}.json")["tables"]
    if isinstance(index, int):
        return list(tables.values())[index]
    return next(rows for title, rows in tables.items() if title.startswith(index))


def text_of(cell: Any, digits: int = DIGITS) -> str:
    """A cell, as a page shows it."""
    if is_interval(cell):
        return format_interval(cell, digits)
    if isinstance(cell, float | int):
        return f"{cell:z,.{digits * isinstance(cell, float)}f}"
    return "" if cell is None else str(cell)


def bold_winner(cells: Sequence[tuple[Row, str]]) -> None:
    """Bold the cell that beats all the others, track by track."""
    scores = [row[key] if is_interval(row[key]) else Interval(value=row[key]) for row, key in cells]
    if (winner := paired_winner(scores)) is not None:
        row, key = cells[winner]
        row[key] = f"**{text_of(row[key])}**"


def against_baseline(row: Row, *ours: str) -> Row:
    """Bold the winner among these columns and the row's `baseline`, and name the baseline."""
    bold_winner([(row, key) for key in (*ours, "baseline")])
    return row | {"baseline": f"{text_of(row['baseline'])}, `{row['which']}`"}


def table(rows: Iterable[Row], columns: Mapping[str, str], digits: Mapping[str, int] = {}) -> str:
    """These keys' columns, under their headings. A number has one decimal, or its `digits`."""
    lines = [list(columns.values()), ["---"] * len(columns)]
    lines += [[text_of(row.get(key), digits.get(key, DIGITS)) for key in columns] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def as_stored(rows: Sequence[Row], digits: int = DIGITS, headings: Mapping[str, str] = {}) -> str:
    """A table whose keys are its headings, except for those in `headings`."""
    columns = {key: headings.get(key) or _heading(key) for key in rows[0]}
    return table(rows, columns, dict.fromkeys(columns, digits))


def _heading(key: str) -> str:
    key = re.sub(r"^s ", "seconds ", re.sub(r"[\w-]+\.yaml", r"`\g<0>`", key))
    return key[0].upper() + key[1:]


def caption(*names: str) -> str:
    """The commands and the hardware behind some result files."""
    machines = {read_record(RESULTS / f"{name}.json")["hardware"] for name in names}
    commands = " and ".join(f"`python -m experiments {name}`" for name in names)
    return f"From {commands}, on {'; '.join(sorted(machines))}."
