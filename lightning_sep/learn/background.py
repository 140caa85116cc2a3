"""The background that a label's box holds along with its sound, and which must not be learned."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median

import torch
from torch import Tensor

from lightning_sep.audio.band import Band, to_baseband
from lightning_sep.audio.convert import rms
from lightning_sep.audio.read import from_samples, open_file
from lightning_sep.audio.spacing import evenly_spaced
from lightning_sep.audio.write import write_audio
from lightning_sep.contracts import Progress, Separator
from lightning_sep.data.cache import SILENT_RMS
from lightning_sep.learn.excerpts import Excerpt, read_excerpts
from lightning_sep.learn.held_out import stems_of
from lightning_sep.models.extractor import Extractor, Prompt

N_BOXES = 12
"""How many of a sound's boxes are compared with the unmarked audio beside them."""
BESIDE_SECONDS = 0.3, 3.0
"""The least and the most of that audio."""
CLEAN_DB = 15.0
"""Boxes that are this much louder than the background are used as they are."""
MAX_REST_FILES, REST_SECONDS = 8, 4


@dataclass
class StemBeside:
    """How quiet a sound's stem typically is beside its boxes.

    Attributes:
        below_background_db: Against the recording there.
        below_boxes_db: Against the stem in the boxes.
    """

    below_background_db: float
    below_boxes_db: float


@dataclass
class Background:
    """Some of a sound's boxes, and the unmarked audio nearest to each, in the same band.

    Attributes:
        boxes: Each box, with its `(channel, time)` samples.
        beside: Each such stretch, with its `(channel, time)` samples.
    """

    boxes: list[tuple[Excerpt, Tensor]]
    beside: list[tuple[Excerpt, Tensor]]

    @classmethod
    def of(cls, boxes: Sequence[Excerpt], unmarked: Sequence[Excerpt]) -> "Background | None":
        """None if the boxes hold next to nothing of it, or their recordings are all marked."""
        gaps: dict[str, list[Excerpt]] = {}
        for gap in (gap for gap in unmarked if gap.seconds >= BESIDE_SECONDS[0]):
            gaps.setdefault(gap.audio.name, []).append(gap)
        pieces = [piece for box in boxes if box.audio.name in gaps for piece in box.pieces()]
        chosen = evenly_spaced(pieces, N_BOXES)
        nearest = [_nearest(box, gaps[box.audio.name]) for box in chosen]
        samples = dict(read_excerpts([*chosen, *nearest]))
        ratios_db, beside, audible = [], [], []
        for index, (box, gap) in enumerate(zip(chosen, nearest, strict=True)):
            inside, outside = samples.get(index), samples.get(len(chosen) + index)
            if inside is not None and outside is not None and rms(box.cut(inside)) > SILENT_RMS:
                ratios_db.append(_ratio_db(box.cut(inside), gap.cut(outside)))
                beside.append((gap, outside))
                audible.append((box, inside))
        if not ratios_db or median(ratios_db) >= CLEAN_DB:
            return None
        return cls(audible, beside)

    def remove_from(
        self, name: str, files: Sequence[Path], device: torch.device, progress: Progress
    ) -> None:
        """Replace each file of the sound's examples by what the extractor finds of it there."""
        prompts = [Prompt(b.audio, b.start, b.end, b.low_hz, b.high_hz) for b, _ in self.boxes]
        extractor = Extractor({name: prompts})
        for index, path in enumerate(files, 1):
            audio = open_file(path)
            stem = stems_of(extractor, audio, device)[name]
            write_audio(path.parent, {path.stem: stem}, audio.rate)
            progress(index / len(files))

    def check(self, name: str, separator: Separator, device: torch.device) -> StemBeside:
        """Separate the boxes, and the audio beside them."""

        def stem_in(excerpt: Excerpt, samples: Tensor) -> Tensor:
            audio = from_samples(samples, excerpt.audio.rate)
            return excerpt.cut(stems_of(separator, audio, device)[name])

        removed_db, contrasts_db = [], []
        for box, (gap, samples) in zip(self.boxes, self.beside, strict=True):
            stem = stem_in(gap, samples)
            removed_db.append(_ratio_db(gap.cut(samples), stem))
            contrasts_db.append(_ratio_db(stem_in(*box), stem))
        return StemBeside(median(removed_db), median(contrasts_db))


def write_rests(
    separator: Separator, band: Band, mixtures: Path, folder: Path, device: torch.device
) -> list[Path]:
    """Short files of the last stem of some of the mixtures, shifted down to the band."""
    pieces: list[Tensor] = []
    for path in evenly_spaced(sorted(mixtures.glob("*.wav")), MAX_REST_FILES):
        audio = open_file(path)
        shifted = to_baseband(audio.read(), audio.rate, band.lowest_hz, band.rate)
        *_, rest = stems_of(separator, from_samples(shifted, band.rate), device).values()
        pieces += rest.tensor_split(math.ceil(audio.seconds() / REST_SECONDS), dim=-1)
    write_audio(folder, {f"{index:03d}": piece for index, piece in enumerate(pieces)}, band.rate)
    return sorted(folder.glob("*.wav"))


def _nearest(box: Excerpt, gaps: Sequence[Excerpt]) -> Excerpt:
    """The box, moved to the nearest of these unmarked stretches, which are in order."""
    place, longest = bisect_left(gaps, box.start, key=lambda gap: gap.start), BESIDE_SECONDS[1]
    moved = [
        replace(box, start=max(g.start, g.end - longest), end=g.end) for g in gaps[:place][-1:]
    ]
    moved += [
        replace(box, start=g.start, end=min(g.end, g.start + longest)) for g in gaps[place:][:1]
    ]
    return min(moved, key=lambda gap: max(gap.start - box.end, box.start - gap.end))


def _ratio_db(samples: Tensor, other: Tensor) -> float:
    return 20 * math.log10((float(rms(samples)) + 1e-9) / (float(rms(other)) + 1e-9))
