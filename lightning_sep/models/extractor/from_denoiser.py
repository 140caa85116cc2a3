"""The extractor's first weights, which are the denoiser's wherever the two have the same layers."""

import torch
from torch import Tensor

from lightning_sep.errors import InputError
from lightning_sep.models.denoiser.unet import N_SLOPES, DenoisingNetwork
from lightning_sep.models.extractor.network import ExtractionNetwork
from lightning_sep.nn.patch_unet import PATCH

SAME_LAYERS = {
    **{name: name for name in ("first", "down", "up", "last")},
    **{f"encoder.{index}": f"middle.{index}" for index in range(3)},
    **{f"stages.{1 + index // 2}.{index % 2}": f"middle.{3 + index}" for index in range(4)},
}
"""The denoiser's name for each of these layers of the extractor."""


@torch.no_grad()
def copy_denoiser(network: ExtractionNetwork, denoiser: DenoisingNetwork) -> None:
    """Make an untrained network keep any foreground, much as the denoiser does."""
    for width in DenoisingNetwork.__annotations__:
        if getattr(network, width) != getattr(denoiser, width):
            raise InputError(
                f"model.network.{width}: differs from the denoiser's {getattr(denoiser, width)}; "
                "set it to that, or set model.from_denoiser to false"
            )
    for own, theirs in SAME_LAYERS.items():
        network.get_submodule(own).load_state_dict(denoiser.get_submodule(theirs).state_dict())
    network.position.copy_(denoiser.position)
    by_feature = denoiser.embed.weight.T.unflatten(0, (-1, PATCH))
    network.input.weight.copy_(_with_one_floor(by_feature).flatten(0, 1).T)
    network.input.bias.copy_(denoiser.embed.bias)
    for own_head, head in zip(network.head.parameters(), denoiser.head.parameters(), strict=True):
        foreground = torch.cat([head[:PATCH], _with_one_floor(head[PATCH : PATCH + N_SLOPES])])
        own_head[: len(foreground)] = foreground


def _with_one_floor(by_feature: Tensor) -> Tensor:
    """The extractor has no feature for the recording's floor, so the local floor stands for it."""
    return torch.cat([by_feature[:2], by_feature[2:4].sum(dim=0, keepdim=True), by_feature[4:]])
