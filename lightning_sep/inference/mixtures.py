"""What the public functions take and return: a mixture in any form, and its stems."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from torch import Tensor

from lightning_sep.audio.read import Audio, from_samples, open_file
from lightning_sep.errors import InputError
from lightning_sep.inference.summaries import StemSummary
from lightning_sep.limits import MAX_CHANNELS
from lightning_sep.storage.files import StrPath

Mixture = StrPath | Audio | Tensor | np.ndarray


class Stems(Mapping[str, Tensor]):
    """Each source's samples, by name, in the shape of the mixture.

    Attributes:
        sample_rate: In Hz.
        confidence: The estimated probability that the separation gained 4 dB. Below 0.5, expect
            little. It does not say how clean the stems are.
        uncertainty: From a sampler: for each source, the deviation among its samples, `(time,)`.
        summaries: Each stem's band, its detections, and whether to expect it to be clean.
    """

    def __init__(
        self,
        samples: Mapping[str, Tensor],
        sample_rate: int,
        confidence: float | None = None,
        uncertainty: Mapping[str, Tensor] | None = None,
        summaries: Mapping[str, StemSummary] | None = None,
    ) -> None:
        self._samples, self.sample_rate = dict(samples), sample_rate
        self.confidence, self.uncertainty = confidence, uncertainty
        self.summaries = dict(summaries or {})

    @classmethod
    def like(
        cls, mixture: Mixture, sources: Sequence[str], stems: Tensor, rate: int, **diagnostics: Any
    ) -> "Stems":
        """Name `(source, channel, time)` stems. Each gets the shape of the mixture."""
        shaped = [shaped_like(mixture, stem) for stem in stems]
        return cls(dict(zip(sources, shaped, strict=True)), rate, **diagnostics)

    def __getitem__(self, source: str) -> Tensor:
        return self._samples[source]

    def __iter__(self) -> Iterator[str]:
        return iter(self._samples)

    def __len__(self) -> int:
        return len(self._samples)

    def __repr__(self) -> str:
        return f"Stems({', '.join(self)}; {self.sample_rate} Hz)"

    def _repr_html_(self) -> str:
        """What Jupyter shows: a player and a spectrogram for each stem."""
        from lightning_sep.audio.players import players_html  # It is slow to import.

        stems = {name: stem.T if is_time_first(stem) else stem for name, stem in self.items()}
        return players_html(stems, self.sample_rate)


def is_time_first(mixture: Mixture) -> bool:
    """Whether samples can only be `(time, channel)`, as soundfile gives them."""
    shape: Sequence[int] = getattr(mixture, "shape", ())
    return len(shape) == 2 and shape[0] > MAX_CHANNELS >= shape[1] > 0


def shaped_like(mixture: Mixture, samples: Tensor) -> Tensor:
    """Give `(channel, time)` samples the axes of a mixture."""
    if getattr(mixture, "ndim", None) == 1:
        return samples[0]
    return samples.T if is_time_first(mixture) else samples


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
    return from_samples(samples.T if is_time_first(mixture) else samples, sample_rate)
