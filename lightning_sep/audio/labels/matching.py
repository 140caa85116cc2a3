"""Finding the recording that each label is about."""

import logging
from collections.abc import Iterable, Sequence
from itertools import takewhile
from pathlib import Path, PurePosixPath

from lightning_sep.audio.find import audio_files, is_clutter
from lightning_sep.audio.labels.label import Label
from lightning_sep.audio.labels.reading import names_its_recordings, read_labels
from lightning_sep.errors import InputError
from lightning_sep.storage.names import folded

SUFFIXES = (".txt", ".tsv", ".csv", ".textgrid")

log = logging.getLogger(__name__)


def labels_by_recording(path: Path, recordings: Sequence[Path] = ()) -> dict[Path, list[Label]]:
    """The labels in a file, or in all under a folder, for each recording.

    A recording is found by its name: beside the label file, anywhere under the folder, or among
    `recordings`. No path in a table is opened. All the audio under a folder is in the result, and
    a call that several files list is there once.
    """
    if path.is_dir():
        files = [file for file in sorted(path.rglob("*")) if file.suffix.lower() in SUFFIXES]
        files = [f for f in files if not any(map(is_clutter, f.relative_to(path).parts))]
        nearby = audio_files(path, recursive=True)
    else:
        files, nearby = [path], audio_files(path.parent) if path.is_file() else []
    index = _Index(recordings, nearby, prefers_given=not path.is_dir())
    found: dict[Path, list[Label]] = {audio: [] for audio in index.all if path.is_dir()}
    for file in files:
        own = index.named_like(file)
        if file != path and not own and not names_its_recordings(file):
            log.warning("%s: was skipped, since no recording has its name", file)
            continue
        groups: dict[str | None, list[Label]] = {}
        for label in read_labels(file):
            groups.setdefault(label.recording, []).append(label)
        is_of_one = len(groups) == 1
        for name, labels in groups.items():
            recording = (index.listed(name, file) if name else None) or (own if is_of_one else None)
            if file == path and is_of_one and len(recordings) == 1:
                recording = recordings[0]
            elif file == path and is_of_one and not recording and len(index.all) == 1:
                recording = index.all[0]
                log.info("%s: is assumed to hold the labels of %s", file, recording.name)
            if recording:
                found.setdefault(recording, []).extend(labels)
                continue
            wanted = PurePosixPath(name or f"{file.name.partition('.')[0]}.wav").name
            if not (recordings and name):
                place = labels[0].place
                raise InputError(f"{place}: has no recording; put {wanted} beside the file")
            log.warning("%s: the labels of %s were skipped, since it is not an input", file, wanted)
    return {recording: _once_each(labels) for recording, labels in found.items()}


class _Index:
    """Recordings by name. Recorders at different sites give their files the same names."""

    def __init__(self, given: Sequence[Path], nearby: Sequence[Path], prefers_given: bool) -> None:
        self.all = list({path.resolve(): path for path in (*nearby, *given)}.values())
        self.given, self.prefers_given = set(given), prefers_given
        self.by_name: dict[str, list[Path]] = {}
        self.by_stem: dict[str, list[Path]] = {}
        for path in self.all:
            self.by_name.setdefault(folded(path.name), []).append(path)
            self.by_stem.setdefault(folded(path.stem), []).append(path)

    def named_like(self, file: Path) -> Path | None:
        """The one with the longest name that starts the file's: `a.wav` for `a.Table.1.txt`."""
        name = folded(file.name)
        starts = [name[:end] for end in range(len(name) - 1, 0, -1) if not name[end].isalnum()]
        tables = self.by_name, self.by_stem
        matches = (table[start] for table in tables for start in starts if start in table)
        return self._nearest(next(matches, []), file, file.absolute().parent.parts)

    def listed(self, name: str, file: Path) -> Path | None:
        """The one that a table calls `name`, which may be its path on another computer."""
        listed = PurePosixPath(name)
        return self._nearest(self.by_name.get(folded(listed.name), []), file, listed.parent.parts)

    def _nearest(self, matches: Sequence[Path], file: Path, folders: Sequence[str]) -> Path | None:
        def rank(path: Path) -> tuple[bool, bool, int, bool]:
            is_given, is_beside = path in self.given, path.parent.samefile(file.parent)
            pairs = zip(reversed(path.absolute().parent.parts), reversed(folders), strict=False)
            shared = len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))
            return is_given and self.prefers_given, is_beside, shared, is_given

        ranks = {path: rank(path) for path in matches}
        best = [path for path in matches if ranks[path] == max(ranks.values())]
        if others := [path for path in best if path.parent != best[0].parent]:
            raise InputError(
                f"{file}: may be about {best[0]} or {others[0]}; put it beside its recording"
            )
        return best[0] if best else None


def _once_each(labels: Iterable[Label]) -> list[Label]:
    """One call may be in several files, of which only some give its frequencies."""
    calls: dict[object, dict[object, Label]] = {}
    for label in labels:
        boxes = calls.setdefault((folded(label.text), label.start, label.end), {})
        boxes.setdefault((label.low_hz, label.high_hz), label)
    return [
        label
        for boxes in calls.values()
        for label in boxes.values()
        if label.has_band or len(boxes) == 1
    ]
