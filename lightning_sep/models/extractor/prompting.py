"""Choosing each recording's prompts, from the clips and labels that a user gave."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain
from pathlib import Path

from torch import Tensor

from lightning_sep.audio.labels import Label, within
from lightning_sep.audio.read import Audio, from_samples, open_file
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.errors import InputError
from lightning_sep.inference.origins import digest, file_digest, sampled_digest
from lightning_sep.inference.outputs import file_id
from lightning_sep.inference.prompted import Prompted
from lightning_sep.limits import MAX_SOURCES
from lightning_sep.models.extractor.examples import Labels, Like, find_labels, open_clips
from lightning_sep.models.extractor.extractor import Extractor
from lightning_sep.models.extractor.meanings import Meaning, meanings
from lightning_sep.models.extractor.network import ExtractionNetwork
from lightning_sep.models.extractor.prompts import MAX_PIECES, Prompt, read_excerpts
from lightning_sep.models.separator.auto import check_quality
from lightning_sep.storage.names import REST

Box = tuple[Path | None, Label]
"""A label and its recording. None stands for the one that is being separated."""

log = logging.getLogger(__name__)


class Prompting(Prompted):
    """Gives a recording the `Extractor` of its own labels, or if it has none, that of all labels.

    The clips serve every recording. The arguments are those of `lightning_sep.load`.
    """

    sample_rate, stft, is_thread_safe = Extractor.sample_rate, Extractor.stft, True

    def __init__(
        self,
        like: Like | None = None,
        labels: Labels | None = None,
        only: Sequence[str] = (),
        network: ExtractionNetwork | None = None,
        quality: str = "best",
    ) -> None:
        check_quality(quality)
        self.regroups = quality == "best"
        if isinstance(labels, str | os.PathLike):
            labels = find_labels(Path(labels).expanduser())
        like, by_file = like or {}, labels if isinstance(labels, Mapping) else {}
        self._anywhere = [] if isinstance(labels, Mapping) else list(labels or ())
        self._own = {file_id(file): own for file, own in by_file.items()}
        self._boxes: list[Box] = [(file, label) for file, own in by_file.items() for label in own]
        self._meanings = meanings(list(like), [*self._anywhere, *chain(*by_file.values())], only)
        self._clips = [
            (meaning, Prompt(audio, is_present=meaning.is_present))
            for text, clips in like.items()
            if (meaning := self._meanings.get(text))
            for audio in open_clips(text, clips)
        ]
        self.network, self.sources = network, _sources(self._meanings.values())
        self.files = [*by_file, *filter(None, (clip.audio.file for _, clip in self._clips))]
        # A prompt that would fail every recording is refused once, here.
        read_excerpts([clip for _, clip in self._clips])
        self._shared: Extractor | None = None
        if len(by_file) <= 1 and not self._anywhere:
            self._shared = self._extractor(self._boxes)

    def request_for(self, audio: Audio) -> tuple[tuple[str, ...], str]:
        own = self._own_boxes(audio)
        return self._request(own) if own else self._shared_request

    def for_recording(self, audio: Audio) -> Separator:
        if own := self._own_boxes(audio):
            return self._extractor(own, audio).for_recording(audio)
        self._shared = self._shared or self._extractor(self._boxes)
        return self._shared.for_recording(audio)

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        """Any boxes with no recording of their own are on the batch's first mixture."""
        separator = self.for_recording(from_samples(mixture[0], self.sample_rate))
        return separator.estimate(mixture, progress)

    def _own_boxes(self, audio: Audio) -> list[Box]:
        """None, unless they and the clips say what at least one sound is like."""
        labels = self._own.get(file_id(audio.file), ()) if audio.file else ()
        boxes: list[Box] = [(None, label) for label in labels or self._anywhere]
        return boxes if self._sources_of(self._by_meaning(boxes)) != (REST,) else []

    def _by_meaning(self, boxes: Iterable[Box]) -> dict[Meaning, list[Box]]:
        groups: dict[Meaning, list[Box]] = {}
        for box in boxes:
            if meaning := self._meanings.get(box[1].text):
                groups.setdefault(meaning, []).append(box)
        return groups

    def _sources_of(self, marked: Iterable[Meaning]) -> tuple[str, ...]:
        return _sources([*(meaning for meaning, _ in self._clips), *marked])

    @cached_property
    def _shared_request(self) -> tuple[tuple[str, ...], str]:
        return self._request(self._boxes)

    @cached_property
    def _clip_digests(self) -> list[object]:
        files = [(meaning, clip.audio.file) for meaning, clip in self._clips]
        return [[meaning, file and file_digest(file)] for meaning, file in files]

    def _request(self, boxes: Sequence[Box]) -> tuple[tuple[str, ...], str]:
        """The digest depends on no path, so that prompts may be moved or renamed."""
        groups = self._by_meaning(boxes)
        marked = [
            [meaning, file and sampled_digest(file), *map(float, _edges(label))]
            for meaning, own in groups.items()
            for file, label in _chosen(own)
        ]
        return self._sources_of(groups), digest(sorted(map(digest, [*self._clip_digests, *marked])))

    def _extractor(self, boxes: Sequence[Box], recording: Audio | None = None) -> Extractor:
        groups, prompts = self._by_meaning(boxes), list(self._clips)
        *names, _ = self._sources_of(groups)
        if len(names) >= MAX_SOURCES:
            raise InputError(
                f"{recording.name if recording else 'prompts'}: {len(names)} sounds are too many "
                f"({', '.join(names[:MAX_SOURCES])}, ...); choose up to {MAX_SOURCES - 1} with "
                "--only NAME"
            )
        by_file: dict[Path | None, list[Label]] = {}
        for own in groups.values():
            for file, label in _chosen(own):
                by_file.setdefault(file, []).append(label)
            if len(own) > MAX_PIECES:
                text = "%s: %d of the %d labels %r are used"
                log.info(text, own[0][1].place or "labels", MAX_PIECES, len(own), own[0][1].text)
        for file, labels in by_file.items():
            audio = open_file(file) if file else recording
            assert audio
            for label in within(labels, audio):
                meaning = self._meanings[label.text]
                prompts.append((meaning, Prompt(audio, *_edges(label), meaning.is_present)))
        by_name = {
            name: [prompt for meaning, prompt in prompts if meaning.source in (name, REST)]
            for name in names
        }
        return Extractor(by_name, self.network, self.regroups)


def _sources(meant: Iterable[Meaning]) -> tuple[str, ...]:
    return *dict.fromkeys(meaning.source for meaning in meant if meaning.is_present), REST


def _edges(label: Label) -> tuple[float, float, float, float]:
    return label.start, label.end, label.low_hz, label.high_hz


def _chosen(boxes: Sequence[Box]) -> Sequence[Box]:
    """As many as the extractor takes: a detector's surest, or else some that are evenly spread."""
    if len(boxes) <= MAX_PIECES:
        return boxes
    if all(label.score is not None for _, label in boxes):
        return sorted(boxes, key=lambda box: -(box[1].score or 0))[:MAX_PIECES]
    return [boxes[index * len(boxes) // MAX_PIECES] for index in range(MAX_PIECES)]
