"""The network of `denoise`, whose weights ship in this folder. Its features are channels last."""

import torch
from einops import rearrange
from torch import Tensor, nn
from torch.nn.functional import pad, silu

from lightning_sep.errors import require_positive
from lightning_sep.limits import KEEP
from lightning_sep.models.denoiser.features import (
    BLOCK_FRAMES,
    N_BIN_FEATURES,
    N_PROFILE,
    Features,
    nearby,
)
from lightning_sep.nn.network import Network
from lightning_sep.nn.patch_unet import PATCH, PATCH_BANDS, PATCH_FRAMES, Conv, zero_linear

ROWS_A_COARSE_ROW = 4
COARSE_ROWS = 19
"""These reach 16 kHz. Higher ones are treated as the last of them."""
N_SLOPES = 6
"""The logits are linear in the first this many of a bin's features."""


class GatedConv(nn.Module):
    """A residual convolution with a gated linear unit."""

    def __init__(self, channels: int, dilation: tuple[int, int]) -> None:
        super().__init__()
        self.norm, self.conv = nn.LayerNorm(channels), Conv(channels, dilation)
        self.gate, self.out = nn.Linear(channels, channels), zero_linear(channels, channels)
        nn.init.ones_(self.gate.bias)

    def forward(self, features: Tensor) -> Tensor:
        """Both are `(batch, row, column, channel)`."""
        normed = self.norm(features)
        return features + self.out(silu(self.conv(normed)) * self.gate(normed))


class RowContext(nn.Module):
    """Adds to each patch what its row holds in the seconds around it."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.mlp = nn.Sequential(
            nn.Linear(channels, 2 * channels), nn.SiLU(), zero_linear(2 * channels, channels)
        )

    def forward(self, features: Tensor) -> Tensor:
        """Both are `(batch, row, column, channel)`."""
        blocks = features.unflatten(2, (-1, BLOCK_FRAMES // PATCH_FRAMES))
        means = nearby(blocks.mean(dim=3).flatten(0, 1).mT).mT.unflatten(0, blocks.shape[:2])
        return (blocks + self.mlp(means)[:, :, :, None]).flatten(2, 3)


class FullBand(nn.Module):
    """Dilated convolutions along time, on whole columns."""

    def __init__(self, channels: int, width: int, dilations: tuple[int, ...]) -> None:
        super().__init__()
        narrow = max(1, channels // 4)
        self.squeeze, self.expand = nn.Linear(channels, narrow), zero_linear(narrow, channels)
        self.gather = nn.Linear(COARSE_ROWS * narrow, width)
        self.scatter = nn.Linear(width, COARSE_ROWS * narrow)
        self.norms = nn.ModuleList(nn.LayerNorm(width) for _ in range(len(dilations) + 1))
        self.convs = nn.ModuleList(
            nn.Conv1d(width, width, 3, padding=dilation, dilation=dilation)
            for dilation in dilations
        )

    def forward(self, features: Tensor) -> Tensor:
        """Both are `(batch, row, column, channel)`."""
        rows = features.shape[1]
        narrow = pad(silu(self.squeeze(features)), (0, 0, 0, 0, 0, COARSE_ROWS - rows))
        columns = self.gather(rearrange(narrow, "batch row column n -> batch column (row n)"))
        for norm, conv in zip(self.norms, self.convs, strict=False):
            columns = columns + conv(silu(norm(columns)).mT).mT
        narrow = self.scatter(silu(self.norms[-1](columns)))
        narrow = rearrange(narrow, "batch column (row n) -> batch row column n", row=COARSE_ROWS)
        return features + self.expand(_rows(narrow, rows))


class DenoisingNetwork(Network):
    """A U-Net that gives, for each bin, the logits that it is foreground and that it is speech.

    It sees a few seconds around each bin. All that it knows of the rest is the recording's profile.

    Args:
        channels: The width of the convolutions on patches of 4 bands by 2 frames.
        coarse_channels: Their width on patches of 16 bands by 2 frames.
        full_band_channels: The width of those on whole columns.
    """

    channels: int = 32
    coarse_channels: int = 64
    full_band_channels: int = 128

    def check(self) -> None:
        require_positive(
            channels=self.channels,
            coarse_channels=self.coarse_channels,
            full_band_channels=self.full_band_channels,
        )

    def create_layers(self) -> None:
        fine, coarse, width = self.channels, self.coarse_channels, self.full_band_channels
        self.embed = nn.Linear(PATCH * N_BIN_FEATURES, fine)
        self.embed_profile = nn.Linear(PATCH_BANDS * N_PROFILE, fine, bias=False)
        self.position = nn.Parameter(torch.zeros(1, COARSE_ROWS * ROWS_A_COARSE_ROW, 1, fine))
        self.first, self.context = Conv(fine, (1, 1)), RowContext(fine)
        self.down = nn.Linear(ROWS_A_COARSE_ROW * fine, coarse)
        self.middle = nn.Sequential(
            GatedConv(coarse, (1, 1)),
            FullBand(coarse, width, (1, 3)),
            GatedConv(coarse, (1, 2)),
            RowContext(coarse),
            GatedConv(coarse, (2, 4)),
            FullBand(coarse, width, (2, 6)),
            GatedConv(coarse, (1, 1)),
        )
        self.up = nn.Linear(coarse, ROWS_A_COARSE_ROW * fine)
        self.last = GatedConv(fine, (1, 1))
        self.head = zero_linear(fine, len(KEEP) * (PATCH + N_SLOPES))

    def forward(self, features: Features) -> Tensor:
        """The logits, `(batch, output, band, frame)`, with the padded frames of the features."""
        n_bands = features.bins.shape[2]
        padding = (0, 0, 0, -n_bands % (PATCH_BANDS * ROWS_A_COARSE_ROW))
        # With the patches last, the products below run over long rows of memory.
        to_patches = "batch n (row band) (column frame) -> batch n (band frame) (row column)"
        bins = pad(features.bins, padding)
        patches = rearrange(bins, to_patches, band=PATCH_BANDS, frame=PATCH_FRAMES)
        to_rows = "batch n (row band) block -> batch row block () (n band)"
        profile = rearrange(pad(features.profile, padding), to_rows, band=PATCH_BANDS)
        rows = self.embed_profile(profile) + _rows(self.position, profile.shape[1])[:, :, None]
        fine = self.embed(patches.flatten(1, 2).mT).unflatten(1, (*rows.shape[1:3], -1))
        fine = (fine + rows).flatten(2, 3)
        fine = self.context(fine + self.first(silu(fine)))

        split, joined = "batch (row up) column channel", "batch row column (up channel)"
        coarse = self.down(rearrange(silu(fine), f"{split} -> {joined}", up=ROWS_A_COARSE_ROW))
        coarse = self.up(self.middle(coarse))
        fine = self.last(fine + rearrange(coarse, f"{joined} -> {split}", up=ROWS_A_COARSE_ROW))

        # A patch gives each of its bins an offset, and weights for the bin's own features.
        pattern = "batch row column (output n) -> batch output n (row column)"
        outputs = rearrange(self.head(fine), pattern, output=len(KEEP)).contiguous()
        logits, slopes = outputs.float().split([PATCH, N_SLOPES], dim=2)
        for slope, feature in zip(slopes.unbind(dim=2), patches.unbind(dim=1), strict=False):
            logits = logits.addcmul(slope[:, :, None], feature[:, None])
        to_bins = "batch output (band frame) (row column) -> batch output (row band) (column frame)"
        return rearrange(logits, to_bins, band=PATCH_BANDS, row=fine.shape[1])[:, :, :n_bands]


def _rows(values: Tensor, count: int) -> Tensor:
    """The first `count` rows of `(batch, row, ...)` values, repeating the last if need be."""
    if count <= values.shape[1]:
        return values[:, :count]
    last = values[:, -1:].expand(-1, count - values.shape[1], -1, -1)
    return torch.cat([values, last], dim=1)
