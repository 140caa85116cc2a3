"""The foreground network from which `learn` begins, whose weights ship in this folder."""

import torch
from torch import Tensor

from lightning_sep.nn.bands import N_FEATURES, BandFeatures
from lightning_sep.nn.patch_unet import MixtureEncoder, PatchNetwork, PatchUNet, to_patches


class ForegroundNetwork(PatchNetwork):
    """A U-Net that gives, for each bin, the logit that it belongs to the foreground.

    Args:
        channels: The width of the convolutions on patches.
        coarse_channels: Their width at half that resolution.
    """

    def create_layers(self) -> None:
        self.encoder = MixtureEncoder(self.channels)
        self.unet = PatchUNet(N_FEATURES, self.channels, self.coarse_channels)

    def forward(self, bands: BandFeatures) -> Tensor:
        """The logits, `(batch, band, frame)`."""
        patches = to_patches(bands.features)
        present = to_patches(torch.ones_like(bands.power)[..., None]).mean(dim=-2) + 1e-3
        logits = self.unet(self.encoder(patches), patches[:, None], present[:, None])
        return logits[:, 0, : bands.power.shape[1], : bands.power.shape[2]].float()
