"""Praat's TextGrids, in the long and the short text format.

Praat's manual ("TextGrid file formats") defines both as one sequence of numbers and quoted texts.
All else, such as `xmin =` and `item [1]:`, is a comment.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from lightning_sep.audio.labels.cells import Numbers, is_number
from lightning_sep.audio.labels.label import UNNAMED, Label
from lightning_sep.errors import InputError

_TOKEN = re.compile(r'"[^"]*(?:""[^"]*)*"|!.*|\n|[^\s"=]+')


def is_textgrid(text: str) -> bool:
    """Whether a file's text starts as a TextGrid does."""
    return '"ooTextFile' in text[:100] and '"TextGrid"' in text[:200]


def read_textgrid(path: Path, text: str) -> list[Label]:
    """The points of every tier, and the intervals that have text."""
    values, numbers, labels = _values(path, text), Numbers(["0.5"]), []

    def take() -> tuple[str, str]:
        if (value := next(values, None)) is None:
            raise InputError(f"{path}: is a TextGrid that ends too soon; save it again in Praat")
        return value

    def number(wanted: str) -> float:
        return numbers.read(*take(), wanted)

    for _ in range(4):  # The types of the file and of its object, and its start and end.
        take()
    for _ in range(int(number("the number of tiers"))):
        tier_class, *_ = (take()[0] for _ in range(4))  # Then its name, its start and its end.
        has_intervals = tier_class == "IntervalTier"
        for _ in range(int(number("the size of a tier"))):
            first, place = take()
            start = numbers.read(first, place, "a time in seconds")
            end = number("an end in seconds") if has_intervals else start
            if (name := take()[0].strip()) or not has_intervals:
                labels.append(Label(name or UNNAMED, start, end, place))
    return labels


def _values(path: Path, text: str) -> Iterator[tuple[str, str]]:
    """Each number and quoted text, with its place."""
    line = 1
    for token in _TOKEN.findall(text):
        if token.startswith('"'):
            yield token[1:-1].replace('""', '"'), f"{path}, line {line}"
        elif is_number(token):
            yield token, f"{path}, line {line}"
        line += token.count("\n")
