"""From label files and the recordings beside them to the examples of each sound."""

import logging
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from lightning_sep.audio.labels import labels_by_recording, source_names, within
from lightning_sep.audio.read import open_file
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
    result, overlap_seconds = Labelled({name: [] for name in names.values()}), 0.0
    for recording, labels in by_recording.items():
        audio = open_file(recording)
        boxes = [
            (
                label.text,
                Excerpt(audio, label.start, label.end, label.low_hz, label.high_hz, label.channel),
            )
            for label in sorted(within(labels, audio), key=lambda label: label.start)
        ]
        starts = [box.start for _, box in boxes]
        longest = max((box.seconds for _, box in boxes), default=0)
        for key, box in (pair for pair in boxes if pair[0] in names):
            near = boxes[bisect_left(starts, box.start - longest) : bisect_left(starts, box.end)]
            alone = list(
                box.without(other for text, other in near if names.get(text) != names[key])
            )
            result.marked[names[key]] += alone
            overlap_seconds += box.seconds - sum(part.seconds for part in alone)
        whole = Excerpt(audio, 0, audio.seconds())
        result.unmarked += whole.without(box for key, box in boxes if key in names)
    if overlap_seconds > 0.05:
        log.warning(
            "%s: left out %.1f s of examples that another label overlaps", path, overlap_seconds
        )
    return result
