"""The U-Net of Deep Image Prior (Ulyanov et al., 2018), as Deep Audio Prior uses it."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import interpolate

SKIP_CHANNELS = 4


class Hourglass(nn.Module):
    """Maps `(segment, 1, freq, frame)` to that shape. Only its deepest scale has a skip."""

    def __init__(self, widths: Sequence[int]) -> None:
        super().__init__()
        inputs = [1, *widths[:-1]]
        joined = [*widths[1:], widths[-1] + SKIP_CHANNELS]
        self.down = nn.ModuleList(
            nn.Sequential(_block(before, width, 5, stride=2), _block(width, width, 5))
            for before, width in zip(inputs, widths, strict=True)
        )
        self.skip = _block(inputs[-1], SKIP_CHANNELS, 1)
        self.up = nn.ModuleList(
            nn.Sequential(_norm(before), _block(before, width, 5), _block(width, width, 1))
            for before, width in zip(joined, widths, strict=True)
        )
        self.out = nn.Conv2d(widths[0], 1, 1)

    def forward(self, noise: Tensor) -> Tensor:
        scales = [noise]
        for down in self.down:
            scales.append(down(scales[-1]))
        features = scales.pop()
        for up, scale in zip(reversed(self.up), reversed(scales), strict=True):
            features = interpolate(features, scale.shape[-2:], mode="bilinear", align_corners=True)
            if scale is scales[-1]:
                features = torch.cat([self.skip(scale), features], dim=1)
            features = up(features)
        return self.out(features)


def _block(before: int, after: int, kernel: int, stride: int = 1) -> nn.Module:
    convolution = nn.Conv2d(before, after, kernel, stride, kernel // 2, padding_mode="reflect")
    return nn.Sequential(convolution, _norm(after), nn.LeakyReLU(0.2))


def _norm(channels: int) -> nn.Module:
    # A fit only ever sees its one batch, so there are no running statistics to keep.
    return nn.BatchNorm2d(channels, track_running_stats=False)
