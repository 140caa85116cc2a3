"""The cells and numbers of a label file, which a spreadsheet may have saved in any locale."""

import csv
import logging
import math
import re
import unicodedata
from collections.abc import Iterable

from lightning_sep.errors import InputError

DELIMITERS = "\t;,"
Line = tuple[int, str]
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[^\w+-])\d{3}((?P=mark)\d{3})*([.,]\d+)?")
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_GROUP_MARKS = ",.' \N{RIGHT SINGLE QUOTATION MARK}"

log = logging.getLogger(__name__)


def split_cells(line: str, delimiter: str) -> list[str]:
    """A line's cells, without their quotation marks or the spaces around them."""
    if delimiter == "\t":  # Raven itself quotes nothing, so a lone quotation mark is text.
        cells = [cell.strip() for cell in line.split("\t")]
        return [c[1:-1].replace('""', '"') if re.fullmatch('".*"', c) else c for c in cells]
    rows = csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(rows)]


def one_cell(text: str) -> str:
    """Text that cannot break its row."""
    return re.sub(r"[\t\r\n]", " ", text)


def is_number(text: str) -> bool:
    """Whether it is one in some locale."""
    return _ungrouped(text) is not None


class Numbers:
    """Reads the numbers of one file. Its other `cells` tell whether 1,800 is 1.8 or 1800."""

    def __init__(self, cells: Iterable[str]) -> None:
        clear = (_ungrouped(cell) or "" for cell in cells if not _AMBIGUOUS.fullmatch(cell))
        self.decimal_marks = {mark for cell in clear for mark in ".," if mark in cell}
        self.has_warned = False

    def read(self, text: str, place: str, wanted: str, is_frequency: bool = False) -> float:
        """The number in `text`. An error names its `place`, and what was `wanted` there."""
        digits = _ungrouped(text)
        if digits is None or not math.isfinite(value := float(digits.replace(",", "."))):
            raise InputError(
                f"{place}: has {text[:40]!r} for {wanted}; write a number, such as 1.5"
            )
        if not (match := _AMBIGUOUS.fullmatch(text)):
            return value
        mark = match[1]
        if len(self.decimal_marks) == 1:
            return value if mark in self.decimal_marks else float(text.replace(mark, ""))
        if is_frequency:  # Nobody marks a few hertz, or a thousandth of one.
            value = float(text.replace(mark, "")) if abs(value) < 100 else value
        if (is_frequency or mark == ",") and not self.has_warned:
            message = "%s: %r for %s was read as %g; if that is wrong, write numbers as 1800.25"
            log.warning(message, place, text, wanted, value)
            self.has_warned = True
        return value


def _ungrouped(text: str) -> str | None:
    """A number with no marks between its thousands, or None if it is no number."""
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    if _PLAIN.fullmatch(text):
        return text
    match = _GROUPED.fullmatch(text)
    if not match or match["mark"] not in _GROUP_MARKS or (match[3] or "")[:1] == match["mark"]:
        return None
    return text.replace(match["mark"], "")
