"""From label files and the recordings beside them to the examples of each sound."""

import logging
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from lightning_sep.audio.find import audio_files, is_clutter
from lightning_sep.audio.read import Audio, open_file
from lightning_sep.errors import InputError, suggest
from lightning_sep.learn.excerpts import Excerpt
from lightning_sep.learn.labels import Label, read_labels
from lightning_sep.storage.names import MIXTURE, REST, folded, legal_name

LABEL_SUFFIXES = (".txt", ".tsv", ".csv")
POINT_SECONDS = 1.0

log = logging.getLogger(__name__)


@dataclass
class Labelled:
    """Each sound's marked stretches, by a name that suits a file, and all that is not marked."""

    marked: dict[str, list[Excerpt]] = field(default_factory=dict)
    unmarked: list[Excerpt] = field(default_factory=list)


def read_labelled(path: Path, chosen: Sequence[str] = ()) -> Labelled:
    """Read a label file, or all under a folder. If some labels are `chosen`, only they count."""
    by_recording = _by_recording(path)
    names = _names([label for labels in by_recording.values() for label in labels], path, chosen)
    result, overlap_seconds = Labelled({name: [] for name in names.values()}), 0.0
    for recording, labels in by_recording.items():
        audio = open_file(recording)
        boxes = sorted(_boxes(audio, labels), key=lambda pair: pair[1].start)
        starts = [box.start for _, box in boxes]
        longest = max((box.seconds for _, box in boxes), default=0)
        for key, box in (pair for pair in boxes if pair[0] in names):
            near = boxes[bisect_left(starts, box.start - longest) : bisect_left(starts, box.end)]
            alone = list(box.without(other for text, other in near if text != key))
            result.marked[names[key]] += alone
            overlap_seconds += box.seconds - sum(part.seconds for part in alone)
        whole = Excerpt(audio, 0, audio.seconds())
        result.unmarked += whole.without(box for key, box in boxes if key in names)
    if overlap_seconds > 0.05:
        log.warning(
            "%s: left out %.1f s of examples that another label overlaps", path, overlap_seconds
        )
    return result


def _by_recording(path: Path) -> dict[Path, list[Label]]:
    files, found = [path], dict[Path, list[Label]]()
    if path.is_dir():
        found = {recording: [] for recording in audio_files(path, recursive=True)}
        files = [file for file in sorted(path.rglob("*")) if file.suffix.lower() in LABEL_SUFFIXES]
        files = [f for f in files if not any(map(is_clutter, f.relative_to(path).parts))]
    beside = {folder: audio_files(folder) for folder in {f.parent for f in files if f.exists()}}
    for file in files:
        own = _recording_of(file, beside.get(file.parent, []), may_guess=file == path)
        if file != path and not own and b"Begin " not in file.read_bytes().replace(b"\0", b""):
            log.warning("%s: was skipped, since no recording beside it has its name", file)
            continue
        labels = read_labels(file)
        by_name = {folded(audio.name): audio for audio in beside[file.parent]}
        several = len({label.recording for label in labels}) > 1
        for label in labels:
            recording = by_name.get(folded(label.recording or ""), None if several else own)
            if recording is None:
                wanted = label.recording or f"{file.name.partition('.')[0]}.wav"
                raise InputError(f"{label.place}: has no recording; put {wanted} beside the file")
            found.setdefault(recording, []).append(label)
    return found


def _recording_of(file: Path, recordings: Sequence[Path], may_guess: bool) -> Path | None:
    """The recording with the longest name that starts the file's: `a.wav` for `a.Table.1.txt`."""
    name = folded(file.name)
    for part in (lambda path: path.name, lambda path: path.stem):
        stems = {folded(part(path)): path for path in reversed(recordings)}
        fitting = [s for s in stems if name.startswith(s) and not name[len(s) :][:1].isalnum()]
        if fitting:
            return stems[max(fitting, key=len)]
    if may_guess and len(recordings) == 1:
        log.info("%s: is assumed to hold the labels of %s", file, recordings[0].name)
        return recordings[0]
    return None


def _names(labels: Sequence[Label], path: Path, chosen: Sequence[str]) -> dict[str, str]:
    """The source's name for each folded label that counts."""
    if not labels:
        raise InputError(f"{path}: holds no labels; mark some stretches, and export them again")
    texts: dict[str, str] = {}
    for text in dict.fromkeys(label.text for label in labels):
        if texts.setdefault(folded(text), text) != text:
            log.info("%s: the label %r is treated as %r", path, text, texts[folded(text)])
    for text in chosen:
        if folded(text) not in texts:
            raise InputError(f"{path}: has no label {text!r}; {suggest(text, texts.values())}")
    names: dict[str, str] = {}
    for key in dict.fromkeys(map(folded, chosen)) or texts:
        name = legal_name(texts[key])
        while folded(name) in (MIXTURE, REST, *map(folded, names.values())):
            name += "_"
        if name != texts[key]:
            log.info("%s: the sound with the label %r will be saved as %s", path, texts[key], name)
        names[key] = name
    return names


def _boxes(audio: Audio, labels: Sequence[Label]) -> Iterator[tuple[str, Excerpt]]:
    seconds = audio.seconds()
    if points := [label for label in labels if label.start == label.end]:
        log.info(
            "%s: each of the %d point labels stands for the second around it",
            points[0].place,
            len(points),
        )
    for label in labels:
        if label.start > seconds or label.low_hz >= audio.rate / 2:
            raise InputError(
                f"{label.place}: lies outside {audio.name}, which has {seconds:.1f} s and "
                f"{audio.rate / 2:g} Hz; check that the labels belong to it"
            )
        if label.end > seconds + 0.05:
            log.warning("%s: was cut at the recording's end, %.1f s", label.place, seconds)
        margin = POINT_SECONDS / 2 * (label.start == label.end)
        span = max(0, label.start - margin), min(seconds, label.end + margin)
        yield folded(label.text), Excerpt(audio, *span, label.low_hz, label.high_hz, label.channel)
