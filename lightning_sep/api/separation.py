"""Separating one recording, into memory or into files."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch

from lightning_sep.api.loading import Quality, SourceCount, load
from lightning_sep.applications.marks import Edits
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.errors import InputError
from lightning_sep.inference.destinations import Destination, OutputOptions, StemNames
from lightning_sep.inference.mixtures import Mixture, Stems, open_mixture
from lightning_sep.inference.outputs import file_id
from lightning_sep.inference.streams import Runner
from lightning_sep.inference.writing import StemFiles, write_separation
from lightning_sep.models.extractor.examples import SAMPLES, Labels, Like, find_labels
from lightning_sep.models.separator.confidence import confidence
from lightning_sep.storage.files import StrPath

__all__ = ["StemFiles", "Stems", "separate", "separate_to_folder"]


def separate(
    mixture: Mixture,
    sample_rate: int | None = None,
    *,
    method: str | Separator | None = None,
    sources: SourceCount | None = None,
    quality: Quality | None = None,
    checkpoint: StrPath | Sequence[StrPath] = (),
    rest: bool = False,
    edits: Edits | StrPath | None = None,
    like: Like | None = None,
    labels: Labels | None = None,
    only: Sequence[str] = (),
    audio_track: int | None = None,
    device: str | torch.device = "auto",
    seed: int = 0,
    raw: bool = False,
    progress: Progress = no_progress,
) -> Stems:
    """Separate a recording into stems that have its shape, and add up to it.

    Args:
        mixture: The path of an audio file, or samples as `(time,)` or `(channel, time)`.
            `(time, channel)` serves too, if there are more than 16 samples.
        sample_rate: The rate of the samples, in Hz. A file states its own.
        method: As for `load`, or a Separator. A module runs in eval mode, and keeps its own mode.
        sources: As for `load`.
        quality: As for `load`.
        checkpoint: As for `load`.
        rest: As for `load`.
        edits: As for `load`.
        like: As for `load`.
        labels: As for `load`, but a label file is about this mixture, wherever it lies.
        only: As for `load`.
        audio_track: Of a file that has several, from 1. By default, the one that a player takes.
        device: Where the method runs. The stems are on the CPU.
        seed: The same seed gives the same stems.
        raw: Give the method's own output, which need not add up to the mixture.
        progress: Takes the seconds of audio that are done.
    """
    audio = open_mixture(mixture, sample_rate, audio_track)
    choices: dict[str, Any] = {"sources": sources, "quality": quality, "checkpoint": checkpoint}
    if isinstance(labels, str | os.PathLike):
        labels = find_labels(Path(labels), [audio.file or SAMPLES])
    choices |= {"rest": rest, "edits": edits, "like": like, "labels": labels, "only": only}
    if not isinstance(method, Separator):
        method = load(method, **choices)
    elif given := [name for name, value in choices.items() if value]:
        raise InputError(f"{given[0]}: a Separator has that settled already; pass it to load()")
    stream = Runner(method, confidence, device, seed, raw).start(audio, progress, keep_spread=True)
    stems = torch.cat(list(stream.blocks), dim=-1)
    found = {"confidence": stream.confidence(), "uncertainty": stream.uncertainty()}
    summaries = stream.summaries()
    return Stems.like(mixture, stream.sources, stems, audio.rate, summaries=summaries, **found)


def separate_to_folder(
    mixture: Mixture,
    folder: StrPath,
    separator: Separator,
    *,
    sample_rate: int | None = None,
    format: str = "wav",
    overwrite: bool = False,
    spectrograms: bool = False,
    pitch: bool = False,
    remux: str | bool = False,
    detections: bool = False,
    gains_db: Mapping[str, float] | None = None,
    audio_track: int | None = None,
    device: str | torch.device = "auto",
    seed: int = 0,
    raw: bool = False,
    progress: Progress = no_progress,
) -> StemFiles:
    """Like `separate`, but write `folder/<source>.<format>` as it goes, in flat memory.

    Args:
        format: `wav`, `wav16`, `wav24`, `flac`, `mp3` or `opus`.
        spectrograms: Also draw `folder/spectrograms.png`.
        pitch: Also write each stem's pitch and loudness as `folder/<source>.csv`.
        remux: Also copy the video that is the mixture, with this source's stem as its sound.
            With True, there is a copy for each source, or else one with the remix.
        detections: Also write where each stem but `rest` is heard, as a Raven selection table:
            `folder/<source>.selections.txt`.
        gains_db: Also write `folder/remix.<format>`: the sum of the stems, with these changed.
    """
    audio = open_mixture(mixture, sample_rate, audio_track)
    file = Path(mixture) if isinstance(mixture, str | os.PathLike) else None
    names = StemNames.of(separator)
    protected = {file_id(audio.name), *map(file_id, names.prompt_files())}
    options = OutputOptions(format, overwrite, spectrograms, pitch, remux, protected=protected)
    options = replace(options, detections=detections, gains_db=gains_db or {})
    destination = Destination(audio, file, Path(folder), names.for_recording(audio), options)
    runner = Runner(separator, confidence, device, seed, raw)
    written = write_separation(destination, lambda: runner.start(audio, progress))
    assert written  # Only a batch skips a recording.
    return written
