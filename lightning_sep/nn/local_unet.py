"""The blocks of the U-Nets on `LocalFeatures`, which see a few seconds. They are channels last.

A fine patch is 4 bands by 2 frames, and a coarse one is 16 bands by 2 frames.
"""

import torch
from einops import rearrange
from torch import Tensor, nn
from torch.nn.functional import pad, silu

from lightning_sep.nn.local_features import BLOCK_FRAMES, nearby
from lightning_sep.nn.patch_unet import PATCH, PATCH_BANDS, PATCH_FRAMES, Conv, zero_linear

ROWS_A_COARSE_ROW = 4
COARSE_BANDS = ROWS_A_COARSE_ROW * PATCH_BANDS
COARSE_ROWS = 19
"""These reach 16 kHz. Higher ones are treated as the last of them."""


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
    """Dilated convolutions along time, on whole columns of up to `n_rows` rows."""

    def __init__(
        self, channels: int, width: int, dilations: tuple[int, ...], n_rows: int = COARSE_ROWS
    ) -> None:
        super().__init__()
        self.n_rows = n_rows
        narrow = max(1, channels // 4)
        self.squeeze, self.expand = nn.Linear(channels, narrow), zero_linear(narrow, channels)
        self.gather = nn.Linear(n_rows * narrow, width)
        self.scatter = nn.Linear(width, n_rows * narrow)
        self.norms = nn.ModuleList(nn.LayerNorm(width) for _ in range(len(dilations) + 1))
        self.convs = nn.ModuleList(
            nn.Conv1d(width, width, 3, padding=dilation, dilation=dilation)
            for dilation in dilations
        )

    def forward(self, features: Tensor) -> Tensor:
        """Both are `(batch, row, column, channel)`."""
        rows = features.shape[1]
        narrow = pad(silu(self.squeeze(features)), (0, 0, 0, 0, 0, self.n_rows - rows))
        columns = self.gather(rearrange(narrow, "batch row column n -> batch column (row n)"))
        for norm, conv in zip(self.norms, self.convs, strict=False):
            columns = columns + conv(silu(norm(columns)).mT).mT
        narrow = self.scatter(silu(self.norms[-1](columns)))
        narrow = rearrange(narrow, "batch column (row n) -> batch row column n", row=self.n_rows)
        return features + self.expand(first_rows(narrow, rows))


def to_whole_rows(values: Tensor) -> Tensor:
    """Pad `(..., band, frame)` values with zeros, to a whole number of coarse rows."""
    return pad(values, (0, 0, 0, -values.shape[-2] % COARSE_BANDS))


def patches_of(bins: Tensor) -> Tensor:
    """Map `(batch, feature, band, frame)` to `(batch, feature, bin, patch)`.

    With the patches last, the products of `bin_logits` run over long rows of memory.
    """
    pattern = "batch n (row band) (column frame) -> batch n (band frame) (row column)"
    return rearrange(to_whole_rows(bins), pattern, band=PATCH_BANDS, frame=PATCH_FRAMES)


def join_rows(fine: Tensor) -> Tensor:
    """Put the channels of the fine patches of each coarse patch side by side."""
    pattern = "batch (row up) column channel -> batch row column (up channel)"
    return rearrange(fine, pattern, up=ROWS_A_COARSE_ROW)


def split_rows(coarse: Tensor) -> Tensor:
    """Undo `join_rows`."""
    pattern = "batch row column (up channel) -> batch (row up) column channel"
    return rearrange(coarse, pattern, up=ROWS_A_COARSE_ROW)


def bin_logits(outputs: Tensor, patches: Tensor, n_outputs: int) -> Tensor:
    """Logits, `(batch, output, band, frame)`, that are linear in each bin's first features.

    Args:
        outputs: `(batch, row, column, channel)`. For each output, an offset for each of a patch's
            bins, and then a weight for each of those features.
        patches: The `patches_of` the features.
    """
    pattern = "batch row column (output n) -> batch output n (row column)"
    by_patch = rearrange(outputs, pattern, output=n_outputs).contiguous().float()
    logits, slopes = by_patch[:, :, :PATCH], by_patch[:, :, PATCH:]
    for slope, feature in zip(slopes.unbind(dim=2), patches.unbind(dim=1), strict=False):
        logits = logits.addcmul(slope[:, :, None], feature[:, None])
    pattern = "batch output (band frame) (row column) -> batch output (row band) (column frame)"
    return rearrange(logits, pattern, band=PATCH_BANDS, row=outputs.shape[1])


def first_rows(values: Tensor, count: int) -> Tensor:
    """The first `count` rows of `(batch, row, ...)` values, repeating the last if need be."""
    if count <= values.shape[1]:
        return values[:, :count]
    last = values[:, -1:].expand(-1, count - values.shape[1], -1, -1)
    return torch.cat([values, last], dim=1)
