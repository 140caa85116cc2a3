"""Separating one recording, into memory or into files."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from lightning_sep.api.devices import pick_device
from lightning_sep.api.findings import Findings
from lightning_sep.api.loading import Quality, SourceCount, load
from lightning_sep.audio.find import audio_files
from lightning_sep.audio.lines import write_line
from lightning_sep.audio.read import Audio, from_samples, open_file
from lightning_sep.audio.write import FORMATS, check_format, write_stems
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.errors import InputError, suggest
from lightning_sep.files import StrPath, check_new_file, check_writable
from lightning_sep.limits import check_seed
from lightning_sep.pipeline import stream_stems

PICTURE = "spectrograms.png"
Mixture = StrPath | Audio | Tensor | np.ndarray


class Stems(Mapping[str, Tensor]):
    """Each source's samples, by name, in the shape of the mixture.

    Attributes:
        sample_rate: In Hz.
        confidence: From 0 to 1, for a method that needs no training. Below 0.5, expect little.
        uncertainty: From a sampler: for each source, the deviation among its samples, `(time,)`.
    """

    def __init__(
        self,
        samples: Mapping[str, Tensor],
        sample_rate: int,
        confidence: float | None = None,
        uncertainty: Mapping[str, Tensor] | None = None,
    ) -> None:
        self._samples, self.sample_rate = dict(samples), sample_rate
        self.confidence, self.uncertainty = confidence, uncertainty

    def __getitem__(self, source: str) -> Tensor:
        return self._samples[source]

    def __iter__(self) -> Iterator[str]:
        return iter(self._samples)

    def __len__(self) -> int:
        return len(self._samples)

    def __repr__(self) -> str:
        return f"Stems({', '.join(self)}; {self.sample_rate} Hz)"


@dataclass(frozen=True)
class StemFiles:
    """What `separate_to_folder` wrote: the path of each stem, and the `Stems.confidence`."""

    paths: list[Path]
    confidence: float | None


def separate(
    mixture: Mixture,
    sample_rate: int | None = None,
    *,
    method: str | Separator | None = None,
    sources: SourceCount | None = None,
    quality: Quality | None = None,
    checkpoint: StrPath | Sequence[StrPath] = (),
    device: str | torch.device = "auto",
    seed: int = 0,
    raw: bool = False,
    progress: Progress = no_progress,
) -> Stems:
    """Separate a recording into stems that have its shape, and add up to it.

    Args:
        mixture: The path of an audio file, or samples as `(time,)` or `(channel, time)`.
        sample_rate: The rate of the samples, in Hz. A file states its own.
        method: As for `load`, or a Separator that `load` gave.
        sources: As for `load`.
        quality: As for `load`.
        checkpoint: As for `load`.
        device: Where the method runs. The stems are on the CPU.
        seed: The same seed gives the same stems.
        raw: Give the method's own output, which need not add up to the mixture.
        progress: Takes the seconds of audio that are done.
    """
    audio = open_mixture(mixture, sample_rate)
    choices: dict[str, Any] = {"sources": sources, "quality": quality, "checkpoint": checkpoint}
    if not isinstance(method, Separator):
        method = load(method, **choices)
    elif given := [name for name, value in choices.items() if value]:
        raise InputError(f"{given[0]}: a Separator has that settled already; pass it to load()")
    separator = method.for_recording(audio)
    findings = Findings(separator, audio.rate, keep_spread=True)
    stems = torch.cat(list(_stream(separator, audio, device, seed, raw, progress, findings)), -1)
    if getattr(mixture, "ndim", None) == 1:
        stems = stems[:, 0]
    by_name = dict(zip(separator.sources, stems, strict=True))
    return Stems(by_name, audio.rate, findings.confidence(), findings.uncertainty())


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
    device: str | torch.device = "auto",
    seed: int = 0,
    raw: bool = False,
    progress: Progress = no_progress,
) -> StemFiles:
    """Like `separate`, but write `folder/<source>.<format>` as it goes, in flat memory.

    With `spectrograms`, also draw `folder/spectrograms.png`. With `pitch`, also write each
    stem's pitch and loudness as `folder/<source>.csv`.
    """
    audio, folder = open_mixture(mixture, sample_rate), Path(folder)
    separator = separator.for_recording(audio)
    paths = check_destination(audio, folder, separator, format, overwrite, spectrograms, pitch)
    findings = Findings(separator, audio.rate)
    write_stems(paths, _stream(separator, audio, device, seed, raw, progress, findings), audio)
    # Stems that an earlier separation left would no longer add up with these.
    for earlier in _earlier_stems(folder, separator):
        if not any(earlier.samefile(path) for path in paths):
            earlier.unlink()
    for path in paths if pitch else ():
        write_line(path.with_suffix(".csv"), open_file(path))
    if spectrograms:
        from lightning_sep.audio.pictures import draw_spectrograms  # matplotlib is slow to import.

        stems = {path.stem: open_file(path) for path in paths}
        draw_spectrograms(folder / PICTURE, {"mixture": audio, **stems})
    return StemFiles(paths, findings.confidence())


def check_destination(
    audio: Audio,
    folder: Path,
    separator: Separator,
    format: str,
    overwrite: bool,
    spectrograms: bool,
    pitch: bool,
) -> list[Path]:
    """Refuse a folder that cannot take the stems, before any work. Returns their paths."""
    if format not in FORMATS:
        raise InputError(f"format: there is no {format!r}; {suggest(format, FORMATS)}")
    check_format(audio, format)
    check_writable(folder)
    paths = [folder / f"{source}.{format}" for source in separator.sources]
    extras = [folder / PICTURE] if spectrograms else []
    extras += [path.with_suffix(".csv") for path in paths] if pitch else []
    for path in [*_earlier_stems(folder, separator), *paths, *extras]:
        if path.exists() and os.path.exists(audio.name) and path.samefile(audio.name):
            raise InputError(f"{path}: a stem would replace this input; choose another folder")
        check_new_file(path, overwrite)
    return paths


def open_mixture(mixture: Mixture, sample_rate: int | None = None) -> Audio:
    """Open whatever `separate` takes."""
    if isinstance(mixture, Audio):
        return mixture
    if isinstance(mixture, str | os.PathLike):
        return open_file(Path(mixture))
    if sample_rate is None:
        raise InputError("sample_rate: samples do not state their rate; pass it in Hz")
    samples = mixture if isinstance(mixture, Tensor) else np.asarray(mixture)
    return from_samples(samples, sample_rate)


def _earlier_stems(folder: Path, separator: Separator) -> list[Path]:
    """The files in a folder that are named as this separator names its stems."""
    names = "|".join(map(re.escape, separator.sources)) if separator.named else r"source\d"
    pattern = re.compile(rf"({names})\.({'|'.join(FORMATS)})")
    files = audio_files(folder) if folder.is_dir() else []
    return [path for path in files if pattern.fullmatch(path.name)]


def _stream(
    separator: Separator,
    audio: Audio,
    device: str | torch.device,
    seed: int,
    raw: bool,
    progress: Progress,
    findings: Findings,
) -> Iterator[Tensor]:
    check_seed(seed)
    device = pick_device(device)
    separator.move_to(device)
    return stream_stems(
        separator, audio, device=device, seed=seed, raw=raw, progress=progress, watch=findings
    )
