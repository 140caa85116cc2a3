"""Applying a network that takes fixed-size patches to a spectrogram of any length."""

from collections.abc import Callable

import torch
from einops import rearrange
from torch import Tensor
from torch.nn.functional import pad


def map_patches(network: Callable[[Tensor], Tensor], magnitudes: Tensor, frames: int) -> Tensor:
    """Cross-fade a network's outputs on patches that overlap by half.

    Args:
        network: Maps `(patch, freq, frames)` to `(patch, source, freq, frames)`.
        magnitudes: `(batch, freq, frame)`.
        frames: The length of a patch, which is even.
    """
    half, length = frames // 2, magnitudes.shape[-1]
    patches = pad(magnitudes, (half, half + -length % half)).unfold(-1, frames, half)
    outputs = network(rearrange(patches, "batch freq patch frame -> (batch patch) freq frame"))
    faded = outputs * torch.hann_window(frames, device=outputs.device)
    rising, falling = rearrange(
        faded,
        "(batch patch) source freq (side frame) -> side batch source freq (patch frame)",
        batch=len(magnitudes),
        side=2,
    )
    return (rising[..., half:] + falling[..., :-half])[..., :length]
