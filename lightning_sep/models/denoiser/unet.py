"""The network of `denoise`, whose weights ship in this folder. Its features are channels last."""

import torch
from einops import rearrange
from torch import Tensor, nn
from torch.nn.functional import silu

from lightning_sep.errors import require_positive
from lightning_sep.limits import KEEP
from lightning_sep.models.denoiser.features import N_BIN_FEATURES, N_PROFILE, Features
from lightning_sep.nn.local_unet import (
    COARSE_ROWS,
    ROWS_A_COARSE_ROW,
    FullBand,
    GatedConv,
    RowContext,
    bin_logits,
    first_rows,
    join_rows,
    patches_of,
    split_rows,
    to_whole_rows,
)
from lightning_sep.nn.network import Network
from lightning_sep.nn.patch_unet import PATCH, PATCH_BANDS, Conv, zero_linear

N_SLOPES = 6
"""The logits are linear in the first this many of a bin's features."""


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
        patches = patches_of(features.bins)
        to_rows = "batch n (row band) block -> batch row block () (n band)"
        profile = rearrange(to_whole_rows(features.profile), to_rows, band=PATCH_BANDS)
        rows = self.embed_profile(profile) + first_rows(self.position, profile.shape[1])[:, :, None]
        fine = self.embed(patches.flatten(1, 2).mT).unflatten(1, (*rows.shape[1:3], -1))
        fine = (fine + rows).flatten(2, 3)
        fine = self.context(fine + self.first(silu(fine)))
        coarse = self.middle(self.down(join_rows(silu(fine))))
        fine = self.last(fine + split_rows(self.up(coarse)))
        return bin_logits(self.head(fine), patches, len(KEEP))[:, :, : features.bins.shape[2]]
