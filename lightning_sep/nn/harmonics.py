"""Harmonic stacking: a network that finds each source's note in a mixture."""

from typing import ClassVar

import torch
from einops import rearrange
from torch import Tensor, nn
from torch.nn.functional import pad, silu

from lightning_sep.audio.features import midi_to_hz
from lightning_sep.audio.stft import Stft
from lightning_sep.errors import require_positive
from lightning_sep.nn.network import Network

LOWEST_NOTE, N_NOTES = 31, 66
"""The MIDI notes that it can find: 49 to 2,093 Hz."""
MULTIPLES = (1 / 3, 1 / 2, 2 / 3, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9, 10, 12)
"""The fractions show whether a candidate is only a harmonic of some lower note."""
THIRDS = (-1 / 3, 0, 1 / 3)


class HarmonicStacking(Network):
    """A note's features are the log magnitudes at multiples of its frequency.

    All notes share its weights, so what it learns of a timbre at one pitch holds at the others.

    Args:
        n_fft: The length of the STFT's window, in samples.
        hidden_channels: The width of its convolutions.
        n_blocks: How many residual blocks it has.
    """

    n_fft: int = 2048
    hidden_channels: int = 512
    n_blocks: int = 8

    compiled_methods: ClassVar = ()  # Only its blocks: torch compiles no complex numbers.

    def check(self) -> None:
        require_positive(hidden_channels=self.hidden_channels, n_blocks=self.n_blocks)

    def create_layers(self, n_sources: int, sample_rate: int, hop_length: int) -> None:
        self.stft, hidden = Stft(self.n_fft, hop_length), self.hidden_channels
        notes = torch.arange(LOWEST_NOTE, LOWEST_NOTE + N_NOTES)[:, None] + torch.tensor(THIRDS)
        hz = (midi_to_hz(notes)[..., None] * torch.tensor(MULTIPLES)).flatten(1)
        self.bins: Tensor
        bins = (hz * self.n_fft / sample_rate).clamp_max(self.stft.bins)
        self.register_buffer("bins", bins, persistent=False)
        self.start = nn.Linear(hz.shape[1], hidden)
        self.note_embedding = nn.Parameter(torch.zeros(N_NOTES, hidden))
        self.blocks = nn.Sequential(*(_Block(hidden, 2 ** (n % 3)) for n in range(self.n_blocks)))
        self.out = nn.Sequential(nn.LayerNorm(hidden), nn.Linear(hidden, 2 * n_sources))

    def by_note(self, mixture: Tensor) -> Tensor:
        """Each note's logit, and the loudness with it: `(2, batch, source, note, frame)`."""
        # The two empty bins stand for everything above Nyquist.
        levels = pad((3 * self.stft(mixture).abs()).log1p().mT, (0, 2)) / 2
        below = self.bins.long()
        stacked = levels[..., below].lerp(levels[..., below + 1], self.bins.frac())
        features = self.blocks(self.start(stacked) + self.note_embedding)
        pattern = "batch frame note (part source) -> part batch source note frame"
        return rearrange(self.out(features).float(), pattern, part=2)


class _Block(nn.Module):
    """Mixes `(batch, frame, note, channel)` features over time, over notes, and over channels."""

    def __init__(self, hidden: int, dilation: int) -> None:
        super().__init__()
        self.dilation, self.shared = dilation, hidden // 4
        self.norm = nn.LayerNorm(hidden)
        self.across_notes = nn.Linear(N_NOTES, N_NOTES)
        self.expand = nn.Linear(hidden + 3 * self.shared, 2 * hidden)
        self.contract = nn.Linear(2 * hidden, hidden)

    def forward(self, features: Tensor) -> Tensor:
        normalized, reach = self.norm(features), self.dilation
        over_time, over_notes = normalized[..., : self.shared], normalized[..., -self.shared :]
        padded = pad(over_time, (0, 0, 0, 0, reach, reach))
        views = [
            normalized,
            padded[:, : -2 * reach],
            padded[:, 2 * reach :],
            self.across_notes(over_notes.mT).mT,
        ]
        return features + self.contract(silu(self.expand(torch.cat(views, dim=-1))))
