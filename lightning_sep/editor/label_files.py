"""Marks as the labels of Audacity and Raven: `dog` for its sound, and `not dog` for its absence."""

import tempfile
from dataclasses import replace
from pathlib import Path

from lightning_sep.applications.marks import Edits, Mark
from lightning_sep.audio.labels import (
    Label,
    absent_sound,
    audacity_track,
    raven_table,
    read_labels,
    source_names,
    within,
)
from lightning_sep.audio.read import Audio
from lightning_sep.errors import InputError, suggest
from lightning_sep.limits import MAX_SOURCES
from lightning_sep.storage.names import REST, folded, legal_name

PROGRAMS = ("audacity", "raven")


def exported(edits: Edits, program: str, rate: int) -> str:
    """The text of a label file for one of `PROGRAMS`."""
    labels = [
        Label(
            f"{'not ' * (mark.kind == 'silent')}{edits.sources[mark.source - 1]}",
            mark.start,
            mark.end,
            low_hz=mark.low_hz,
            high_hz=mark.top_hz,
        )
        for mark in edits.marks
    ]
    return raven_table(labels, rate / 2) if program == "raven" else audacity_track(labels)


def with_labels(edits: Edits, name: str, content: bytes, audio: Audio) -> Edits:
    """The edits with a file's labels as marks. A label that names no source makes a new one."""
    labels = _labels(name, content, audio)
    numbers = {folded(source): number for number, source in enumerate(edits.sources, 1)}
    unknown = [label for label in labels if folded(label.text) not in numbers]
    new = source_names(unknown, Path(name)) if unknown else {}
    added = [source for source in dict.fromkeys(new.values()) if folded(source) not in numbers]
    if len(sources := (*edits.sources, *added)) > MAX_SOURCES:
        raise InputError(
            f"{name}: would make {len(sources)} sources, and the limit is {MAX_SOURCES}; "
            "delete the labels of some sounds"
        )
    numbers = {folded(source): number for number, source in enumerate(sources, 1)}
    numbers |= {folded(text): numbers[folded(source)] for text, source in new.items()}
    marks = list(edits.marks)
    for label in labels:
        top = label.high_hz if label.high_hz < audio.rate / 2 else None
        box = label.start, label.end, label.low_hz, top
        absent = absent_sound(label.text) or ""
        if number := numbers.get(folded(label.text)):
            marks.append(Mark(number, "sounds", *box))
        elif number := numbers.get(folded(absent)):
            marks.append(Mark(number, "silent", *box))
        elif absent == REST:
            named = dict.fromkeys(numbers.get(folded(other.text)) for other in labels)
            marks += [Mark(number, "silent", *box) for number in named if number]
        else:
            raise InputError(
                f"{label.place}: there is no source {absent}; {suggest(absent, sources)}"
            )
    return replace(
        edits,
        sources=sources,
        marks=tuple(dict.fromkeys(marks)),
        parts=(*edits.parts, *[()] * len(added)),
        gains_db=(*edits.gains_db, *[0] * len(added)),
    )


def _labels(name: str, content: bytes, audio: Audio) -> list[Label]:
    """Those of this recording. Messages name the file as the user knows it."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, legal_name(name))
        path.write_bytes(content)
        try:
            labels = read_labels(path)
        except InputError as error:
            raise InputError(str(error).replace(str(path), name)) from error
    labels = [replace(label, place=label.place.replace(str(path), name)) for label in labels]
    if len({label.recording for label in labels}) > 1:
        own = folded(Path(audio.name).name)
        labels = [label for label in labels if _file_name(label.recording or "") == own]
    if not labels:
        raise InputError(f"{name}: holds no labels of this recording; export them again")
    return within(labels, audio)


def _file_name(path: str) -> str:
    return folded(path.replace("\\", "/").rpartition("/")[2])
