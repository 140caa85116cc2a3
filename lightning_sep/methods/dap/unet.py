"""The U-Net of Deep Image Prior (Ulyanov et al., 2018): figure 10 and appendix A.1."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import interpolate

from lightning_sep.errors import InputError, require_positive
from lightning_sep.methods.dap.upsampled import upsample_norm_conv
from lightning_sep.nn.deterministic import ReflectedConv2d
from lightning_sep.nn.network import Network


class UNet(Network):
    """The paper's architecture for the source generators S_i and the mask generators M_i.

    Args:
        widths: The filters at each depth, n_d = n_u.
        kernel_size: The size of the convolutions, k_d = k_u.
        skip_channels: n_s at the deepest scale. No other has a skip connection.
    """

    widths: Sequence[int] = (16, 32, 64)
    kernel_size: int = 5
    skip_channels: int = 4

    def check(self) -> None:
        require_positive(widths=min(self.widths, default=0))
        require_positive(kernel_size=self.kernel_size, skip_channels=self.skip_channels)

    def check_size(self, bins: int, frames: int) -> None:
        """Refuse an input whose deepest scale is too small to be padded by reflection."""
        least = self.kernel_size // 2 * 2 ** len(self.widths) + 1
        if min(bins, frames) < least:
            raise InputError(
                f"network: needs {least} bins and frames, and a segment has {bins} and {frames}; "
                "give fewer widths, a smaller kernel_size or a larger n_fft"
            )

    def create_layers(self) -> None:
        widths, kernel = self.widths, self.kernel_size
        inputs = [1, *widths[:-1]]
        joined = [*widths[1:], widths[-1] + self.skip_channels]
        self.down = nn.ModuleList(
            nn.Sequential(_block(before, width, kernel, stride=2), _block(width, width, kernel))
            for before, width in zip(inputs, widths, strict=True)
        )
        self.skip = _block(inputs[-1], self.skip_channels, 1)
        self.up = nn.ModuleList(
            Up(before, width, kernel) for before, width in zip(joined, widths, strict=True)
        )
        self.out = nn.Conv2d(widths[0], 1, 1)
        self.to(memory_format=torch.channels_last)  # A third faster on a CPU.

    def forward(self, noise: Tensor) -> Tensor:
        """Map `(segment, 1, freq, frame)` to that shape, before any activation."""
        scales = [noise]
        for down in self.down:
            scales.append(down(scales[-1]))
        features = scales.pop()
        for up, scale in zip(reversed(self.up), reversed(scales), strict=True):
            skip = self.skip(scale) if scale is scales[-1] else None
            features = up(features, skip, scale.shape[-2:])
        return self.out(features)


class Up(nn.Sequential):
    """Upsamples, joins the skip connection if there is one, and runs its layers."""

    def __init__(self, before: int, after: int, kernel: int) -> None:
        super().__init__(_norm(before), _block(before, after, kernel), _block(after, after, 1))

    def forward(self, features: Tensor, skip: Tensor | None, size: torch.Size) -> Tensor:  # type: ignore[override]
        if not features.is_cpu or torch.compiler.is_compiling():
            return self.as_written(features, skip, size)
        norm, block, last = self
        conv, *rest = block.children()
        features = upsample_norm_conv(features, skip, size, norm, conv)
        for layer in (*rest, last):
            features = layer(features)
        return features

    def as_written(self, features: Tensor, skip: Tensor | None, size: torch.Size) -> Tensor:
        """What `forward` computes. On a CPU, uncompiled, it does so in another order."""
        features = interpolate(features, size, mode="bilinear", align_corners=True)
        return super().forward(features if skip is None else torch.cat([skip, features], dim=1))


def _block(before: int, after: int, kernel: int, stride: int = 1) -> nn.Module:
    convolution = ReflectedConv2d(before, after, kernel, stride)
    return nn.Sequential(convolution, _norm(after), nn.LeakyReLU(0.2, inplace=True))


def _norm(channels: int) -> nn.Module:
    # A fit only ever sees its one batch, so there are no running statistics to keep.
    return nn.BatchNorm2d(channels, track_running_stats=False)
