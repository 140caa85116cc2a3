"""Operators whose CUDA gradients are not deterministic, in a form that is when torch asks for it.

`Trainer(deterministic=True)` does, and torch would then refuse its own kernels.
"""

import torch
from torch import Tensor, nn
from torch.nn.functional import conv2d, interpolate


def interpolate_linear(values: Tensor, size: int, align_corners: bool = False) -> Tensor:
    """Resize the last axis of `(batch, channel, place)` values."""
    if not _is_asked_for(values):
        return interpolate(values, size, mode="linear", align_corners=align_corners)
    # torch has a deterministic form of the bilinear mode only.
    image = interpolate(values[:, :, None], (1, size), mode="bilinear", align_corners=align_corners)
    return image[:, :, 0]


class ReflectedConv2d(nn.Conv2d):
    """A square convolution whose input is padded by reflection, by half of the kernel."""

    def __init__(self, before: int, after: int, kernel: int, stride: int = 1) -> None:
        super().__init__(before, after, kernel, stride, kernel // 2, padding_mode="reflect")

    def forward(self, input: Tensor) -> Tensor:
        if not _is_asked_for(input):
            return super().forward(input)
        reach = self.kernel_size[0] // 2
        padded = _reflected(_reflected(input, reach, dim=-1), reach, dim=-2)
        return conv2d(padded, self.weight, self.bias, self.stride)


def _reflected(values: Tensor, reach: int, dim: int) -> Tensor:
    first = values.narrow(dim, 1, reach)
    last = values.narrow(dim, -1 - reach, reach)
    return torch.cat([first.flip(dim), values, last.flip(dim)], dim)


def _is_asked_for(values: Tensor) -> bool:
    return not values.is_cpu and torch.are_deterministic_algorithms_enabled()
