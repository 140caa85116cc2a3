"""A source's line, which is its pitch and its loudness, and the contract for finding lines."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from lightning_sep.audio.features import loudness, pitch_at, track_pitch


class Line(NamedTuple):
    """Fractional MIDI notes and A-weighted loudness, both `(..., frame)`."""

    notes: Tensor
    loudness_db: Tensor


class Reader(ABC):
    """Finds each source's line in a mixture.

    Attributes:
        grid: The sample rate that it takes, and the hop of its frames.
    """

    sources: tuple[str, ...]
    grid: tuple[int, int]

    @abstractmethod
    def read(self, mixture: Tensor) -> Line:
        """Map `(batch, time)` to lines, `(batch, source, frame)`."""


def line_of(solos: Tensor, rate: int, hop: int) -> Line:
    """Track the lines of `(..., time)` solos."""
    loudness_db = loudness(solos, rate, hop)
    seconds = torch.arange(loudness_db.shape[-1]) * (hop / rate)
    notes = [pitch_at(track_pitch(solo, rate), seconds)[0] for solo in solos.flatten(0, -2)]
    return Line(torch.stack(notes).view_as(loudness_db).to(solos.device), loudness_db)


def pitch_of_batch(batch: dict[str, Tensor], hop: int) -> tuple[Tensor, ...]:
    """The cached notes of a batch's solos, and their confidence, both `(batch, source, frame)`."""
    pitch = batch["pitch"]
    padded = pad(pitch, (0, -pitch.shape[-1] % hop + 1, 0, 0), mode="replicate")
    return padded[..., ::hop].unbind(dim=2)
