"""What drives a decoder: a source's f0(t) and l(t). From a solo they are measured (section 3.1)."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import torch
from torch import Tensor

from lightning_sep.audio.features import loudness, pitch_at, track_pitch


class Controls(NamedTuple):
    """The f0 as fractional MIDI notes, and the A-weighted loudness, both `(..., frame)`."""

    notes: Tensor
    loudness_db: Tensor


class ControlsEncoder(ABC):
    """An f0 and loudness encoder: it finds the controls of each source in a mixture."""

    sources: tuple[str, ...]
    sample_rate: int
    hop_length: int

    @abstractmethod
    def encode(self, mixture: Tensor) -> Controls:
        """Map `(batch, time)` to controls, `(batch, source, frame)`."""


def measure_controls(solos: Tensor, rate: int, hop_length: int) -> Controls:
    """The controls of `(..., time)` solos, by the pitch tracker and by A-weighting."""
    loudness_db = loudness(solos, rate, hop_length)
    seconds = torch.arange(loudness_db.shape[-1]) * (hop_length / rate)
    notes = [pitch_at(track_pitch(solo, rate), seconds)[0] for solo in solos.flatten(0, -2)]
    return Controls(torch.stack(notes).view_as(loudness_db).to(solos.device), loudness_db)
