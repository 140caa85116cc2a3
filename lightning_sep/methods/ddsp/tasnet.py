"""Mini-Conv-TasNet (section 3.2): Conv-TasNet's encoder, TCN and masks, under two small MLPs."""

import torch
from einops import rearrange
from torch import Tensor, nn
from torch.nn.functional import pad

from lightning_sep.errors import require_positive
from lightning_sep.methods.ddsp.encoder import Encoder
from lightning_sep.methods.ddsp.losses import NOTES


class TCNEncoder(Encoder):
    """The report's network, with P = 3 and R = 1. Its filters' length L and stride are one hop.

    Args:
        n_filters: N of figure 5, the number of learned filters.
        bottleneck_channels: B, the channels between the blocks.
        hidden_channels: H, the channels inside a block.
        n_blocks: X, the number of convolutional blocks.
    """

    n_filters: int = 128
    bottleneck_channels: int = 256
    hidden_channels: int = 512
    n_blocks: int = 8

    def check(self) -> None:
        require_positive(n_filters=self.n_filters, bottleneck_channels=self.bottleneck_channels)
        require_positive(hidden_channels=self.hidden_channels, n_blocks=self.n_blocks)

    def create_layers(self, n_sources: int, sample_rate: int, hop_length: int) -> None:
        filters, bottleneck = self.n_filters, self.bottleneck_channels
        self.n_sources, self.hop_length = n_sources, hop_length
        self.encoder = self.front_end()
        self.squeeze = nn.Sequential(nn.GroupNorm(1, filters), nn.Conv1d(filters, bottleneck, 1))
        self.blocks = nn.ModuleList(
            _block(bottleneck, self.hidden_channels, 2**n) for n in range(self.n_blocks)
        )
        self.masks = nn.Sequential(
            nn.PReLU(), nn.Conv1d(bottleneck, n_sources * filters, 1), nn.Sigmoid()
        )
        self.pitch, self.loudness = _mlp(filters, NOTES), _mlp(filters, 1)

    def front_end(self) -> nn.Module:
        """The layer that gives the representation w."""
        return nn.Conv1d(1, self.n_filters, self.hop_length, self.hop_length)

    def inputs(self, mixture: Tensor) -> Tensor:
        """What the front end takes. Frame `n` is centred on sample `n * hop_length`."""
        before = self.hop_length // 2
        after = self.hop_length - before + -mixture.shape[-1] % self.hop_length
        return pad(mixture, (before, after))[:, None]

    def forward(self, mixture: Tensor) -> Tensor:
        encoded = self.encoder(self.inputs(mixture)).relu()
        features = self.squeeze(encoded)
        skips = torch.zeros_like(features)
        for block in self.blocks:
            residual, skip = block(features).chunk(2, dim=1)
            features, skips = features + residual, skips + skip
        masked = self.masks(skips).unflatten(1, (self.n_sources, -1)) * encoded[:, None]  # D_i
        masked = rearrange(masked, "batch source filter frame -> (batch source) filter frame")
        outputs = torch.cat([self.pitch(masked), self.loudness(masked)], dim=1)
        return outputs.unflatten(0, (-1, self.n_sources))


def _block(bottleneck: int, hidden: int, dilation: int) -> nn.Module:
    """Conv-TasNet's block. Its output is the residual path, and then the skip path."""
    return nn.Sequential(
        nn.Conv1d(bottleneck, hidden, 1),
        nn.PReLU(),
        nn.GroupNorm(1, hidden),
        nn.Conv1d(hidden, hidden, 3, padding=dilation, dilation=dilation, groups=hidden),
        nn.PReLU(),
        nn.GroupNorm(1, hidden),
        nn.Conv1d(hidden, 2 * bottleneck, 1),
    )


def _mlp(filters: int, outputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Conv1d(filters, filters, 1),
        nn.BatchNorm1d(filters),
        nn.ReLU(),
        nn.Conv1d(filters, outputs, 1),
    )
