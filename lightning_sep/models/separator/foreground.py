"""NMF of the foreground and of the background apart, which the shipped denoiser tells apart.

A quiet call over a loud river gets no component of its own from NMF of their mixture.
"""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from lightning_sep.models.denoiser.features import Features
from lightning_sep.models.denoiser.unet import DenoisingNetwork
from lightning_sep.models.weights import shipped
from lightning_sep.nn.bands import BandFeatures
from lightning_sep.nn.nmf.components import Components


@torch.no_grad()
def foreground_mask(bands: BandFeatures, profile: Tensor) -> Tensor:
    """The denoiser's mask, `(batch, band, frame)`, given a `profile_of` on the bands' scale."""
    denoiser = shipped(DenoisingNetwork, bands.power.device)
    logits = denoiser(Features.of(bands.powers_by_window(), profile))
    return logits[:, 0, :, : bands.power.shape[-1]].float().sigmoid()


def split_by(values: Tensor, foreground: Tensor) -> tuple[Tensor, Tensor]:
    """The foreground's part of `(batch, band, frame)` values, and the background's."""
    return foreground * values, (1 - foreground) * values


@dataclass
class SplitComponents(Components):
    """A batch of components. The first half of each run share the foreground, the others the rest.

    Attributes:
        foreground: Its mask, `(batch, band, frame)`.
    """

    foreground: Tensor

    @classmethod
    def joined(cls, first: Components, second: Components, foreground: Tensor) -> Self:
        """From the components of the foreground, and those of the background."""
        atoms = torch.cat([first.atoms, second.atoms], dim=-1)
        return cls(atoms, torch.cat([first.gains, second.gains], dim=-2), foreground)

    def __getitem__(self, examples: Tensor) -> "SplitComponents":
        return SplitComponents(
            self.atoms[examples], self.gains[examples], self.foreground[examples]
        )

    def sum_by_component(self, values: Tensor) -> Tensor:
        pairs = zip(self._halves(), split_by(values, self.foreground), strict=True)
        return torch.cat([half.sum_by_component(own) for half, own in pairs], dim=-1)

    def to_masks(self, values: Tensor) -> Tensor:
        first, second = map(Components.to_masks, self._halves(), values.chunk(2, dim=-1))
        return second.lerp(first, self.foreground[:, None])

    def _halves(self) -> list[Components]:
        return list(map(Components, self.atoms.chunk(2, dim=-1), self.gains.chunk(2, dim=-2)))
