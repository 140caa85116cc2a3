"""The U-Net of our own models, and its encoder. They take patches of bins, channels last."""

import torch
from einops import rearrange
from torch import Tensor, nn
from torch.nn.functional import normalize, pad, silu

from lightning_sep.errors import require_positive
from lightning_sep.nn.bands import N_FEATURES
from lightning_sep.nn.network import Network

PATCH_BANDS, PATCH_FRAMES = 4, 2
PATCH = PATCH_BANDS * PATCH_FRAMES
TOP_ROW = 75
"""Patches above 16 kHz all get the position of this one."""


def to_patches(values: Tensor) -> Tensor:
    """Map `(..., band, frame, feature)` to `(..., row, column, bin, feature)`, with even sizes."""
    bands, frames = values.shape[-3:-1]
    values = pad(values, (0, 0, 0, -frames % (2 * PATCH_FRAMES), 0, -bands % (2 * PATCH_BANDS)))
    pattern = "... (row band) (column frame) feature -> ... row column (band frame) feature"
    return rearrange(values, pattern, band=PATCH_BANDS, frame=PATCH_FRAMES)


def row_positions(count: int, device: torch.device) -> Tensor:
    """Eight cosines that tell the rows of patches apart, `(row, 8)`."""
    rows = torch.arange(count, device=device).clamp_max(TOP_ROW)
    return torch.cos(rows[:, None] * torch.arange(1, 9, device=device) * 3 / TOP_ROW)


def zero_linear(inputs: int, outputs: int) -> nn.Linear:
    """The last layer of a residual branch, which starts by adding nothing."""
    layer = nn.Linear(inputs, outputs)
    nn.init.zeros_(layer.weight)
    nn.init.zeros_(layer.bias)
    return layer


class Conv(nn.Conv2d):
    """A dilated 3 x 3 convolution of `(..., row, column, channel)` features."""

    def __init__(self, channels: int, dilation: tuple[int, int]) -> None:
        super().__init__(channels, channels, 3, padding=dilation, dilation=dilation)

    def forward(self, features: Tensor) -> Tensor:
        images = features.flatten(0, -4).permute(0, 3, 1, 2)
        return super().forward(images).permute(0, 2, 3, 1).unflatten(0, features.shape[:-3])


class MixtureEncoder(nn.Module):
    """Embeds each patch of a mixture, independently of the sources."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.embed = nn.Linear(PATCH * N_FEATURES, channels)
        self.position = nn.Linear(8, channels)
        self.convs = nn.ModuleList(Conv(channels, dilation) for dilation in ((1, 1), (2, 2)))

    def forward(self, patches: Tensor) -> Tensor:
        """Map `(batch, row, column, bin, feature)` to `(batch, row, column, channel)`."""
        positions = self.position(row_positions(patches.shape[1], patches.device))
        features = self.embed(patches.flatten(-2)) + positions[:, None]
        for conv in self.convs:
            features = features + conv(silu(features))
        return features


class GatedBlock(nn.Module):
    """A residual convolution, gated by the source's mean features in that row and that column.

    A source sees the others only through their mean, so it works for any number of sources.
    """

    def __init__(self, channels: int, dilation: tuple[int, int]) -> None:
        super().__init__()
        self.conv, self.out = Conv(channels, dilation), zero_linear(channels, channels)
        self.others = nn.Linear(channels, channels, bias=False)
        self.gates = nn.ModuleList(nn.Linear(channels, 2 * channels) for _ in range(3))

    def forward(self, features: Tensor, weights: Tensor) -> Tensor:
        """Both are `(batch, source, row, column, ...)`. `weights` is where a source is active."""
        weighted, by_row = features * weights, weights.sum(dim=3, keepdim=True)
        rows = weighted.sum(dim=3, keepdim=True)
        contexts = (
            rows / by_row,
            rows.sum(dim=2, keepdim=True) / by_row.sum(dim=2, keepdim=True),
            weighted.sum(dim=2, keepdim=True) / weights.sum(dim=2, keepdim=True),
        )
        row, whole, column = (gate(mean) for gate, mean in zip(self.gates, contexts, strict=True))
        row_gain, row_shift = (row + whole).chunk(2, -1)
        column_gain, column_shift = column.chunk(2, -1)
        shift = row_shift + column_shift
        if features.shape[1] > 1:
            shift = shift + self.others(features.mean(dim=1, keepdim=True))
        gain = (1 + row_gain.tanh() / 2) + column_gain.tanh() / 2
        return features + self.out(silu(self.conv(features) + shift) * gain)


class AxialAttention(nn.Module):
    """Attention between columns with similar spectra, and between rows with similar envelopes."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.keys, self.values = nn.Linear(channels, 8), nn.Linear(channels, channels)
        self.out = zero_linear(channels, channels)
        self.log_sharpness = nn.Parameter(torch.full((2,), 2.0))

    def forward(self, features: Tensor, weights: Tensor) -> Tensor:
        """The arguments are those of a `GatedBlock`."""
        keys, values = self.keys(features).chunk(2, -1), self.values(features).chunk(2, -1)
        rows = self._attend(keys[0], values[0], 0)
        columns = self._attend(keys[1].transpose(2, 3), values[1].transpose(2, 3), 1)
        return features + self.out(torch.cat([rows, columns.transpose(2, 3)], dim=-1))

    def _attend(self, keys: Tensor, values: Tensor, axis: int) -> Tensor:
        keys = normalize((keys - keys.mean(dim=3, keepdim=True)).flatten(3), dim=-1, eps=1e-3)
        attention = (self.log_sharpness[axis].exp() * (keys @ keys.mT)).softmax(dim=-1)
        return (attention @ values.flatten(3)).view(values.shape)


class PatchUNet(nn.Module):
    """Gives a logit to each bin of each source. All sources share its weights.

    Args:
        n_features: How many values describe a bin of a source.
        n_outputs: With more than one, a single pass gives the logits of that many sources.
    """

    def __init__(
        self, n_features: int, channels: int, coarse_channels: int, n_outputs: int = 1
    ) -> None:
        super().__init__()
        fine, coarse = channels, coarse_channels
        self.embed = nn.Linear(PATCH * n_features, fine)
        self.first = GatedBlock(fine, (1, 1))
        self.down, self.up = nn.Linear(4 * fine, coarse), nn.Linear(coarse, 4 * fine)
        self.middle = nn.ModuleList(
            [
                GatedBlock(coarse, (1, 1)),
                GatedBlock(coarse, (2, 3)),
                AxialAttention(coarse),
                GatedBlock(coarse, (4, 1)),
            ]
        )
        self.last = nn.ModuleList([AxialAttention(fine), GatedBlock(fine, (1, 1))])
        self.head = zero_linear(fine, n_outputs * (PATCH + n_features))

    def forward(self, mixture: Tensor, patches: Tensor, weights: Tensor) -> Tensor:
        """Give `(batch, source, band, frame)` logits, padded as `to_patches` pads.

        Args:
            mixture: The `MixtureEncoder`'s output.
            patches: Each source's features, `(batch, source, row, column, bin, feature)`.
            weights: Where each source is active, `(batch, source, row, column, 1)`.
        """
        fine = self.first(mixture[:, None] + self.embed(patches.flatten(-2)), weights)
        split = "batch source (row up) (column along) channel"
        joined = "batch source row column (up along channel)"
        coarse = self.down(rearrange(fine, f"{split} -> {joined}", up=2, along=2))
        coarse_weights = rearrange(weights, f"{split} -> {joined}", up=2, along=2).sum(-1, True)
        for block in self.middle:
            coarse = block(coarse, coarse_weights)
        fine = fine + rearrange(self.up(coarse), f"{joined} -> {split}", up=2, along=2)
        for block in self.last:
            fine = block(fine, weights)
        # A patch gives each of its bins an offset, and weights for the bin's own features.
        sizes = [PATCH, patches.shape[-1]]
        outputs = self.head(fine).unflatten(-1, (-1, sum(sizes))).movedim(-2, 2).flatten(1, 2)
        offsets, slopes = outputs.split(sizes, dim=-1)
        logits = offsets + (patches * slopes.unsqueeze(-2)).sum(dim=-1)
        pattern = "batch source row column (band frame) -> batch source (row band) (column frame)"
        return rearrange(logits, pattern, band=PATCH_BANDS)


class PatchNetwork(Network):
    """The widths of a `MixtureEncoder` and its `PatchUNet`.

    Args:
        channels: The width of the convolutions on patches.
        coarse_channels: Their width at half that resolution.
    """

    channels: int = 32
    coarse_channels: int = 48

    def check(self) -> None:
        require_positive(channels=self.channels, coarse_channels=self.coarse_channels)
