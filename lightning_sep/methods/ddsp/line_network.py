"""Reading lines with a network that is trained on remixes of the solos."""

from typing import Literal, TypedDict

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from lightning_sep.audio.convert import level_remix
from lightning_sep.audio.features import loudness
from lightning_sep.audio.stft import Stft
from lightning_sep.errors import require_positive
from lightning_sep.methods.ddsp.harmonics import HarmonicNetwork
from lightning_sep.methods.ddsp.lines import Line, Reader, pitch_of_batch
from lightning_sep.methods.ddsp.losses import note_cross_entropy
from lightning_sep.methods.ddsp.tasnet import NOTES, MaskingNetwork


class ReaderSettings(TypedDict, total=False):
    """The defaults are the paper's.

    Attributes:
        front_end: What the network sees: learned `filters`, a `spectrogram`, or the `harmonics`
            of each note, which takes a network of its own in place of the TCN and masks.
        window: The window of the last two.
        classify: Train by cross-entropy over notes, and not by L1 on their weighted mean.
        filters: The paper's N.
        bottleneck: B.
        hidden: H.
        blocks: X.
    """

    front_end: Literal["filters", "spectrogram", "harmonics"]
    window: int
    classify: bool
    filters: int
    bottleneck: int
    hidden: int
    blocks: int


PUBLISHED = ReaderSettings(
    front_end="filters",
    window=2048,
    classify=False,
    filters=128,
    bottleneck=256,
    hidden=512,
    blocks=8,
)


class LineNetwork(nn.Module, Reader):
    """A network, its loss, and how its outputs become lines."""

    def __init__(
        self, sources: tuple[str, ...], rate: int, hop: int, changes: ReaderSettings | None
    ) -> None:
        super().__init__()
        settings = PUBLISHED | (changes or {})
        sizes = {key: settings[key] for key in ("filters", "bottleneck", "hidden", "blocks")}
        require_positive(**sizes)
        self.sources, self.grid, self.classify = sources, (rate, hop), settings["classify"]
        self.network: nn.Module
        if settings["front_end"] == "harmonics":
            stft = Stft(settings["window"], hop)
            self.network = HarmonicNetwork(
                len(sources), rate, stft, sizes["hidden"], sizes["blocks"]
            )
        else:
            window = settings["window"] if settings["front_end"] == "spectrogram" else 0
            self.network = MaskingNetwork(len(sources), hop, window, **sizes)

    def forward(self, mixture: Tensor) -> tuple[Tensor, Tensor]:
        """Scores, `(batch, source, note, frame)`, and loudness in dB, `(batch, source, frame)`."""
        outputs = self.network(mixture).float()
        return outputs[:, :, :NOTES], 20 * outputs[:, :, NOTES] - 30

    def read(self, mixture: Tensor) -> Line:
        scores, loudness_db = self(mixture)
        return Line(self._notes(scores), loudness_db)

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        """Mix a batch's solos, and compare what is read with their own pitch and loudness."""
        solos = level_remix(batch["solos"])
        notes, confidence = pitch_of_batch(batch, self.grid[1])
        scores, loudness_db = self(solos.sum(dim=1))
        if self.classify:  # A frame with no pitch has no right note.
            pitch = note_cross_entropy(scores, notes) * (confidence > 0.5)
        else:
            pitch = (self._notes(scores) - notes).abs()
        level = (loudness_db - loudness(solos, *self.grid)).abs()
        return {"pitch": pitch.mean(), "loudness": level.mean() / 20}

    def _notes(self, scores: Tensor) -> Tensor:
        grid = torch.arange(NOTES, device=scores.device)[:, None]
        if self.classify:  # A mean over all notes would fall between two likely ones.
            near_best = (grid - scores.argmax(dim=2, keepdim=True)).abs() <= 1
            weights = scores.softmax(dim=2) * near_best
        else:
            weights = softplus(scores) + 1e-7
        return (weights * grid).sum(dim=2) / weights.sum(dim=2)
