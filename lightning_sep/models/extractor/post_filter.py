"""The network that corrects the extractor's mask of a sound by a clip of that sound."""

import torch
from torch import Tensor, nn

from lightning_sep.models.extractor.comparisons import MASK_FLOOR, N_COMPARISONS, comparisons
from lightning_sep.nn.patch_unet import PatchNetwork, PatchUNet, row_positions, to_patches


class PostFilterNetwork(PatchNetwork):
    """A U-Net on the `comparisons` of a short mixture with an example.

    It trained on mixtures that all hold the sound, so it is of use only where that is `heard`.

    Args:
        channels: The width of the convolutions on patches.
        coarse_channels: Their width at half that resolution.
    """

    coarse_channels: int = 64

    def create_layers(self) -> None:
        self.position = nn.Linear(8, self.channels)
        self.unet = PatchUNet(N_COMPARISONS, self.channels, self.coarse_channels)

    def forward(self, powers: Tensor, mask: Tensor, example: Tensor) -> Tensor:
        """The corrected mask, `(band, frame)`.

        Args:
            powers: The mixture's `band_powers`, `(window, band, frame)`.
            example: The sound's power at another time, `(band, frame)`.
        """
        powers = powers / (powers[0].sum(dim=0).mean() + 1e-30) * 256
        features = comparisons(powers, mask, example)
        bins = torch.stack([feature.expand_as(mask) for feature in features]).clamp_(-3, 3)
        patches = to_patches(bins.movedim(0, -1))
        presence = to_patches((mask * (mask * powers[0].sqrt()).sqrt())[..., None]).sum(dim=-2)
        positions = self.position(row_positions(len(patches), mask.device))[None, :, None]
        changes = self.unet(positions, patches[None, None], presence[None, None] + 0.01)
        return (mask.logit(MASK_FLOOR) + changes[0, 0, : len(mask), : mask.shape[1]]).sigmoid()
