"""Separating one recording, into memory or into files."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from lightning_sep.api.diagnostics import Diagnostics
from lightning_sep.api.loading import Quality, SourceCount, load
from lightning_sep.applications.marks import Edits
from lightning_sep.audio.pitch_csv import write_pitch
from lightning_sep.audio.read import Audio, from_samples, open_file
from lightning_sep.audio.remux import remux
from lightning_sep.audio.write import write_stems
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.errors import InputError
from lightning_sep.inference.destinations import PICTURE, Destination, earlier_stems
from lightning_sep.inference.devices import pick_device
from lightning_sep.inference.inputs import Origin
from lightning_sep.inference.pipeline import stream_stems
from lightning_sep.limits import check_seed
from lightning_sep.storage.files import StrPath

Mixture = StrPath | Audio | Tensor | np.ndarray


class Stems(Mapping[str, Tensor]):
    """Each source's samples, by name, in the shape of the mixture.

    Attributes:
        sample_rate: In Hz.
        confidence: From 0 to 1, for a method that needs no examples. Below 0.5, expect little.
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

    @classmethod
    def like(
        cls, mixture: Mixture, sources: Sequence[str], stems: Tensor, rate: int, **diagnostics: Any
    ) -> "Stems":
        """Name `(source, channel, time)` stems. A mixture with no axis of channels gets none."""
        shaped = stems[:, 0] if getattr(mixture, "ndim", None) == 1 else stems
        return cls(dict(zip(sources, shaped, strict=True)), rate, **diagnostics)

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
    """What `separate_to_folder` wrote: each stem, the `Stems.confidence`, any videos."""

    paths: list[Path]
    confidence: float | None
    videos: Sequence[Path] = ()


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
    audio_track: int | None = None,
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
        rest: As for `load`.
        edits: As for `load`.
        audio_track: Of a file that has several, from 1. By default, the one that a player takes.
        device: Where the method runs. The stems are on the CPU.
        seed: The same seed gives the same stems.
        raw: Give the method's own output, which need not add up to the mixture.
        progress: Takes the seconds of audio that are done.
    """
    audio = open_mixture(mixture, sample_rate, audio_track)
    choices: dict[str, Any] = {"sources": sources, "quality": quality, "checkpoint": checkpoint}
    choices |= {"rest": rest, "edits": edits}
    if not isinstance(method, Separator):
        method = load(method, **choices)
    elif given := [name for name, value in choices.items() if value]:
        raise InputError(f"{given[0]}: a Separator has that settled already; pass it to load()")
    separator = method.for_recording(audio)
    diagnostics = Diagnostics(separator, audio.rate, keep_spread=True)
    stems = torch.cat(list(_stream(separator, audio, device, seed, raw, progress, diagnostics)), -1)
    found = {"confidence": diagnostics.confidence(), "uncertainty": diagnostics.uncertainty()}
    return Stems.like(mixture, separator.sources, stems, audio.rate, **found)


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
            With True, there is a copy for each source.
    """
    audio = open_mixture(mixture, sample_rate, audio_track)
    file = Path(mixture) if isinstance(mixture, str | os.PathLike) else None
    destination = Destination(Path(folder), format, overwrite, spectrograms, pitch, remux)
    return write_separated(audio, file, destination, separator, device, seed, raw, progress)


def write_separated(
    audio: Audio,
    file: Path | None,
    destination: Destination,
    separator: Separator,
    device: str | torch.device,
    seed: int,
    raw: bool,
    progress: Progress,
) -> StemFiles:
    """`separate_to_folder`, for a recording that is open, and the `file` that it came from."""
    separator = separator.for_recording(audio)
    destination.check(audio, separator, file)
    paths, diagnostics = destination.stems(separator.sources), Diagnostics(separator, audio.rate)
    origin = " ".join(Origin.of(file, len(paths))) if file else None
    blocks = _stream(separator, audio, device, seed, raw, progress, diagnostics)
    write_stems(paths, blocks, audio, destination.format, origin)
    # Stems that an earlier separation left would no longer add up with these.
    for earlier in earlier_stems(destination.folder, separator):
        if not any(earlier.samefile(path) for path in paths):
            earlier.unlink()
    for path in paths if destination.pitch else ():
        write_pitch(path.with_suffix(".csv"), open_file(path))
    if destination.spectrograms:
        from lightning_sep.audio.pictures import draw_spectrograms  # matplotlib is slow to import.

        stems = {path.stem: open_file(path) for path in paths}
        draw_spectrograms(destination.folder / PICTURE, {"mixture": audio, **stems})
    videos = destination.videos(separator.sources, audio, file)
    for stem, video in videos.items():
        assert file
        remux(file, open_file(stem), video)
    return StemFiles(paths, diagnostics.confidence(), list(videos.values()))


def open_track(path: Path, audio_track: int | None, name: str | None = None) -> Audio:
    """Open a file's default audio track, or that of a number from 1."""
    if audio_track is not None and audio_track < 1:
        raise InputError(f"audio_track: {audio_track} is too low; the first is 1")
    return open_file(path, None if audio_track is None else audio_track - 1, name)


def open_mixture(
    mixture: Mixture, sample_rate: int | None = None, audio_track: int | None = None
) -> Audio:
    """Open whatever `separate` takes."""
    if isinstance(mixture, str | os.PathLike):
        return open_track(Path(mixture), audio_track)
    if audio_track is not None:
        raise InputError("audio_track: only a file has tracks; leave it out")
    if isinstance(mixture, Audio):
        return mixture
    if sample_rate is None:
        raise InputError("sample_rate: samples do not state their rate; pass it in Hz")
    samples = mixture if isinstance(mixture, Tensor) else np.asarray(mixture)
    return from_samples(samples, sample_rate)


def _stream(
    separator: Separator,
    audio: Audio,
    device: str | torch.device,
    seed: int,
    raw: bool,
    progress: Progress,
    diagnostics: Diagnostics,
) -> Iterator[Tensor]:
    check_seed(seed)
    device = pick_device(device)
    separator.move_to(device)
    return stream_stems(
        separator, audio, device=device, seed=seed, raw=raw, progress=progress, watch=diagnostics
    )
