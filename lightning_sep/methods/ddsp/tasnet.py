"""Mini-Conv-TasNet as published: Conv-TasNet's encoder, TCN and masks, under two small heads."""

import torch
from einops import rearrange
from torch import Tensor, nn
from torch.nn.functional import pad

from lightning_sep.audio.stft import Stft

NOTES = 128


class MaskingNetwork(nn.Module):
    """Maps `(batch, time)` to `(batch, source, note + 1, frame)`: note scores, then loudness.

    Args:
        window: Take a spectrogram with this window, or with 0, the paper's learned filters.
        filters: The paper's N.
        bottleneck: B.
        hidden: H.
        blocks: X.
    """

    def __init__(
        self,
        sources: int,
        hop: int,
        window: int,
        filters: int,
        bottleneck: int,
        hidden: int,
        blocks: int,
    ) -> None:
        super().__init__()
        self.sources, self.hop = sources, hop
        self.stft = Stft(window, hop) if window else None
        self.encoder = (
            nn.Conv1d(self.stft.bins, filters, 1) if self.stft else nn.Conv1d(1, filters, hop, hop)
        )
        self.squeeze = nn.Sequential(nn.GroupNorm(1, filters), nn.Conv1d(filters, bottleneck, 1))
        self.blocks = nn.ModuleList(_block(bottleneck, hidden, 2**n) for n in range(blocks))
        self.masks = nn.Sequential(
            nn.PReLU(), nn.Conv1d(bottleneck, sources * filters, 1), nn.Sigmoid()
        )
        self.pitch, self.loudness = _head(filters, NOTES), _head(filters, 1)

    def forward(self, mixture: Tensor) -> Tensor:
        if self.stft:
            inputs = self.stft(mixture).abs().log1p()
        else:
            edges = self.hop // 2, self.hop - self.hop // 2 + -mixture.shape[-1] % self.hop
            inputs = pad(mixture, edges)[:, None]
        encoded = self.encoder(inputs).relu()
        features = self.squeeze(encoded)
        skips = torch.zeros_like(features)
        for block in self.blocks:
            residual, skip = block(features).chunk(2, dim=1)
            features, skips = features + residual, skips + skip
        masked = self.masks(skips).unflatten(1, (self.sources, -1)) * encoded[:, None]
        masked = rearrange(masked, "batch source filter frame -> (batch source) filter frame")
        outputs = torch.cat([self.pitch(masked), self.loudness(masked)], dim=1)
        return outputs.unflatten(0, (-1, self.sources))


def _block(bottleneck: int, hidden: int, dilation: int) -> nn.Module:
    return nn.Sequential(
        nn.Conv1d(bottleneck, hidden, 1),
        nn.PReLU(),
        nn.GroupNorm(1, hidden),
        nn.Conv1d(hidden, hidden, 3, padding=dilation, dilation=dilation, groups=hidden),
        nn.PReLU(),
        nn.GroupNorm(1, hidden),
        nn.Conv1d(hidden, 2 * bottleneck, 1),
    )


def _head(filters: int, outputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Conv1d(filters, filters, 1),
        nn.BatchNorm1d(filters),
        nn.ReLU(),
        nn.Conv1d(filters, outputs, 1),
    )
