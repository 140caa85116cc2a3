"""Our reader's network, which looks at each note through the harmonics that the note would have."""

import torch
from einops import rearrange
from torch import Tensor, nn
from torch.nn.functional import pad, silu

from lightning_sep.audio.features import midi_to_hz
from lightning_sep.audio.stft import Stft
from lightning_sep.methods.ddsp.tasnet import NOTES

LOWEST, COUNT = 31, 66
"""The notes that it looks at: those that the pitch tracker can label."""
MULTIPLES = (1 / 3, 1 / 2, 2 / 3, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9, 10, 12)
"""The fractions show whether a candidate is only a harmonic of some lower note."""
THIRDS = (-1 / 3, 0, 1 / 3)


class HarmonicNetwork(nn.Module):
    """Maps `(batch, time)` to `(batch, source, note + 1, frame)`: note scores, then loudness.

    All notes share its weights, so what it learns of a timbre at one pitch holds at the others.
    """

    bins: Tensor

    def __init__(self, sources: int, rate: int, stft: Stft, hidden: int, blocks: int) -> None:
        super().__init__()
        self.stft = stft
        notes = torch.arange(LOWEST, LOWEST + COUNT)[:, None] + torch.tensor(THIRDS)
        hz = (midi_to_hz(notes)[..., None] * torch.tensor(MULTIPLES)).flatten(1)
        self.register_buffer("bins", (hz * stft.window / rate).clamp_max(stft.bins), False)
        self.start = nn.Linear(hz.shape[1], hidden)
        self.register = nn.Parameter(torch.zeros(COUNT, hidden))
        self.blocks = nn.Sequential(*(_Block(hidden, 2 ** (n % 3)) for n in range(blocks)))
        self.out = nn.Sequential(nn.LayerNorm(hidden), nn.Linear(hidden, 2 * sources))

    def forward(self, mixture: Tensor) -> Tensor:
        # The two empty bins stand for everything above Nyquist.
        levels = pad((3 * self.stft(mixture).abs()).log1p().mT, (0, 2)) / 2
        below = self.bins.long()
        stacked = levels[..., below].lerp(levels[..., below + 1], self.bins.frac())
        features = self.blocks(self.start(stacked) + self.register)
        scores, loudness = rearrange(
            self.out(features).float(),
            "batch frame note (part source) -> part batch source note frame",
            part=2,
        )
        likeliest = (scores.detach().softmax(dim=2) * loudness).sum(dim=2, keepdim=True)
        every_note = pad(scores, (0, 0, LOWEST, NOTES - LOWEST - COUNT), value=-1e4)
        return torch.cat([every_note, likeliest], dim=2)


class _Block(nn.Module):
    """Mixes `(batch, frame, note, channel)` features over time, over notes, and over channels."""

    def __init__(self, hidden: int, dilation: int) -> None:
        super().__init__()
        self.dilation, self.shared = dilation, hidden // 4
        self.norm = nn.LayerNorm(hidden)
        self.across_notes = nn.Linear(COUNT, COUNT)
        self.expand = nn.Linear(hidden + 3 * self.shared, 2 * hidden)
        self.contract = nn.Linear(2 * hidden, hidden)

    def forward(self, features: Tensor) -> Tensor:
        normal, reach = self.norm(features), self.dilation
        timely, tonal = normal[..., : self.shared], normal[..., -self.shared :]
        padded = pad(timely, (0, 0, 0, 0, reach, reach))
        views = [
            normal,
            padded[:, : -2 * reach],
            padded[:, 2 * reach :],
            self.across_notes(tonal.mT).mT,
        ]
        return features + self.contract(silu(self.expand(torch.cat(views, dim=-1))))
