"""A label, the source that it names, and the part of its recording that it marks."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from lightning_sep.errors import InputError, suggest
from lightning_sep.storage.names import MIXTURE, REST, folded, legal_name

if TYPE_CHECKING:
    from lightning_sep.audio.read import Audio

UNNAMED = "sound"
POINT_SECONDS = 1.0

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Label:
    """A marked stretch of a recording, in seconds. A point label ends where it starts.

    Attributes:
        place: Its file and line, for messages.
        channel: From 1, if it is about only one.
        recording: Its audio file, as a table that spans several gives it.
        score: A detector's confidence in it.
    """

    text: str
    start: float
    end: float
    place: str = ""
    low_hz: float = 0.0
    high_hz: float = math.inf
    channel: int | None = None
    recording: str | None = None
    score: float | None = None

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

    @property
    def has_band(self) -> bool:
        """Whether it leaves out some frequencies."""
        return self.low_hz > 0 or self.high_hz < math.inf

    def with_band(self, low_hz: float, high_hz: float) -> "Label":
        """A negative frequency sets no limit, and neither does a box of no height."""
        if low_hz == high_hz:
            return self
        return replace(self, low_hz=max(0.0, low_hz), high_hz=high_hz if high_hz >= 0 else math.inf)


def absent_sound(text: str) -> str | None:
    """The sound that a label marks as absent: `dog` for `not dog`. `rest` stands for them all."""
    word, _, name = text.partition(" ")
    if folded(word) == "not" and name.strip():
        return name.strip()
    return REST if folded(text) == REST else None


def source_names(labels: Sequence[Label], path: Path, chosen: Sequence[str] = ()) -> dict[str, str]:
    """For each text in the labels of `path`, or each that is `chosen`, a name that suits a stem.

    A text that marks an `absent_sound` names no stem, unless it is chosen.
    """
    if not labels:
        raise InputError(f"{path}: holds no labels; mark some stretches, and export them again")
    spellings: dict[str, list[str]] = {}
    for text in dict.fromkeys(label.text for label in labels):
        spellings.setdefault(folded(text), []).append(text)
    for text in chosen:
        if folded(text) not in spellings:
            known = [texts[0] for texts in spellings.values()]
            raise InputError(f"{path}: has no label {text!r}; {suggest(text, known)}")
    names, taken = dict[str, str](), {MIXTURE, REST}
    for key in dict.fromkeys(map(folded, chosen)) or [k for k in spellings if not absent_sound(k)]:
        first, *others = spellings[key]
        name = legal_name(first)
        while folded(name) in taken:
            name += "_"
        if name != first:
            log.info("%s: the sound with the label %r will be saved as %s", path, first, name)
        for text in others:
            log.info("%s: the label %r is treated as %r", path, text, first)
        taken.add(folded(name))
        names |= dict.fromkeys(spellings[key], name)
    return names


def within(labels: Sequence[Label], audio: "Audio") -> list[Label]:
    """The labels, cut at the recording's end. A point becomes the second around it."""
    seconds, inside = audio.seconds(), []
    for label in labels:
        margin = POINT_SECONDS / 2 * (label.start == label.end)
        start, end = max(0, label.start - margin), min(seconds, label.end + margin)
        if label.start > seconds or start >= end or label.low_hz >= audio.rate / 2:
            raise InputError(
                f"{label.place}: lies outside {audio.name}, which has {seconds:.1f} s and "
                f"{audio.rate / 2:g} Hz; check that the labels belong to it"
            )
        inside.append(replace(label, start=start, end=end))
    if points := [label for label in labels if label.start == label.end]:
        message = "%s: each of the %d point labels stands for the second around it"
        log.info(message, points[0].place, len(points))
    if cut := [label for label in labels if label.end > seconds + 0.05]:
        more = f", as were {len(cut) - 1} more" if len(cut) > 1 else ""
        log.warning("%s: was cut at the recording's end, %.1f s%s", cut[0].place, seconds, more)
    return inside
