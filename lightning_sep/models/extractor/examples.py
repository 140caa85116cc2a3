"""Opening the clips and finding the labels that a user gives as prompts."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np
from torch import Tensor

from lightning_sep.audio.find import audio_files
from lightning_sep.audio.labels import Label, labels_by_recording
from lightning_sep.audio.read import Audio, open_file
from lightning_sep.errors import InputError
from lightning_sep.inference.mixtures import open_mixture
from lightning_sep.inference.origins import Origin
from lightning_sep.storage.files import StrPath
from lightning_sep.storage.names import folded

Clip = StrPath | Audio | tuple[Tensor | np.ndarray, int]
"""A file, a folder of files, or samples and their rate."""
Like = Mapping[str, Clip | Sequence[Clip]]
Labels = StrPath | Sequence[Label] | Mapping[Path, Sequence[Label]]
SAMPLES = Path("-")
"""Stands for an input that is no file."""

log = logging.getLogger(__name__)


def open_clips(name: str, clips: Clip | Sequence[Clip]) -> Iterator[Audio]:
    """All the audio that is given for one name."""
    if isinstance(clips, str | os.PathLike):
        path = Path(clips).expanduser()  # A shell leaves the tilde of `dog=~/bark.wav` as it is.
        files = audio_files(path, recursive=True) if path.is_dir() else [path]
        if not files:
            raise InputError(f"{path}: holds no audio files; give a clip of {name}")
        yield from map(open_file, files)
    elif isinstance(clips, Audio):
        yield clips
    elif not (isinstance(clips, Sequence) and clips):
        raise InputError(f"like: {name} has no clip; give a path, or a pair of samples and rate")
    elif len(clips) == 2 and isinstance(clips[1], int | np.integer):
        samples = cast(Tensor | np.ndarray, clips[0])
        yield replace(open_mixture(samples, int(clips[1])), name=f"the clip of {name}")
    else:
        for clip in cast(Sequence[Clip], clips):
            yield from open_clips(name, clip)


def find_labels(path: Path, inputs: Sequence[Path] = ()) -> dict[Path, list[Label]] | list[Label]:
    """The labels of a file or a folder, by their recording, unless that is the one input.

    Args:
        inputs: The files and folders to separate. If that is one file, a label file is about it.
            If not, a label file is about the recording of its name, and best the one beside it.
    """
    recordings = [file for one in inputs for file in _files_of(one)]
    if path.is_file() and (namesake := _namesake(path)):
        is_an_input = any(os.path.exists(file) and namesake.samefile(file) for file in recordings)
        if not is_an_input and len(inputs) == 1 and not inputs[0].is_dir():
            text = "%s: is taken to mark the input; if it marks %s, give that as an input too"
            log.info(text, path, namesake)
        elif not is_an_input:
            recordings.append(namesake)
    found = labels_by_recording(path, recordings)
    if path.is_dir():
        found = {file: own for file, own in found.items() if not _are_detections(file, own)}
    if not any(found.values()):
        raise InputError(f"{path}: holds no labels; mark some stretches, and export them again")
    found = {file: own for file, own in found.items() if own}
    return found[inputs[0]] if len(inputs) == 1 and list(found) == list(inputs) else found


def _files_of(path: Path) -> list[Path]:
    return audio_files(path, recursive=True) if path.is_dir() else [path]


def _namesake(labels: Path) -> Path | None:
    """The recording beside a label file that has its name: `a.wav` for `a.Table.1.txt`."""
    name = folded(labels.name)
    files = [f for f in audio_files(labels.parent) if name.startswith(f"{folded(f.stem)}.")]
    return max(files, key=lambda file: len(file.stem), default=None)


def _are_detections(file: Path, labels: Sequence[Label]) -> bool:
    """Whether they are what `--detections` wrote beside a stem, in a folder of recordings."""
    is_ours = all(label.score is not None and label.text == file.stem for label in labels)
    return bool(labels) and is_ours and Origin.in_stem(file) is not None
