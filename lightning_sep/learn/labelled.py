"""From label files and the recordings beside them to the examples of each sound."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from lightning_sep.audio.labels import labels_by_recording, source_names, within
from lightning_sep.audio.read import open_file
from lightning_sep.errors import InputError
from lightning_sep.learn.excerpts import Excerpt

log = logging.getLogger(__name__)


@dataclass
class Labelled:
    """Each sound's marked stretches, by a name that suits a file, and all that is not marked."""

    marked: dict[str, list[Excerpt]] = field(default_factory=dict)
    unmarked: list[Excerpt] = field(default_factory=list)


def read_labelled(path: Path, chosen: Sequence[str] = ()) -> Labelled:
    """Read a label file, or all under a folder. If some labels are `chosen`, only they count."""
    by_recording = labels_by_recording(path)
    every_label = [label for labels in by_recording.values() for label in labels]
    names = source_names(every_label, path, chosen)
    if not names:
        raise InputError(f"{path}: marks only where sounds are absent; mark some that are heard")
    result, overlap_seconds = Labelled({name: [] for name in names.values()}), 0.0
    for recording, labels in by_recording.items():
        audio = open_file(recording)
        boxes = [
            (names.get(e.text), Excerpt(audio, e.start, e.end, e.low_hz, e.high_hz, e.channel))
            for e in sorted(within(labels, audio), key=lambda label: label.start)
        ]
        for (name, box), others in zip(boxes, _overlapping(boxes), strict=True):
            if name:
                alone = list(box.without(others))
                result.marked[name] += alone
                overlap_seconds += box.seconds - sum(part.seconds for part in alone)
        whole = Excerpt(audio, 0, audio.seconds())
        result.unmarked += whole.without(box for name, box in boxes if name)
    if overlap_seconds > 0.05:
        log.warning(
            "%s: left out %.1f s of examples that another label overlaps", path, overlap_seconds
        )
    return result


def _overlapping(boxes: Sequence[tuple[str | None, Excerpt]]) -> list[list[Excerpt]]:
    """For each box, in the order of their starts, those of other names that share its time."""
    others: list[list[Excerpt]] = [[] for _ in boxes]
    unfinished: dict[str | None, list[int]] = {}
    for index, (name, box) in enumerate(boxes):
        for other in unfinished.keys() - {name}:
            unfinished[other] = [at for at in unfinished[other] if boxes[at][1].end > box.start]
            for at in unfinished[other]:
                others[at].append(box)
                others[index].append(boxes[at][1])
        unfinished.setdefault(name, []).append(index)
    return others
