"""The discriminator d_i of one source (table 3), which is the critic of a WGAN."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import leaky_relu

from lightning_sep.methods.ssgan.generator import check_layers
from lightning_sep.nn.network import Network

SLOPE = 0.2


class Critic(Network):
    """The paper's critic: 3x3 convolutions and a fully connected layer, each with a leaky ReLU.

    Args:
        widths: The filters of each convolution.
        strides: The stride of each convolution.
    """

    widths: Sequence[int] = (64, 64, 128, 128, 256, 256)
    strides: Sequence[int] = (2, 2, 1, 2, 2, 1)

    def check(self) -> None:
        check_layers(self.widths, self.strides)

    def create_layers(self, bins: int, frames: int) -> None:
        self.layers = self.convolutions(1, [(3, 3)] * len(self.widths))
        self.head = nn.Conv2d(self.widths[-1], 1, self.head_size(bins, frames))

    def convolutions(self, channels: int, kernels: Sequence[tuple[int, int]]) -> nn.ModuleList:
        """The hidden layers, for an input of this many channels."""
        layers = zip([channels, *self.widths], self.widths, kernels, self.strides, strict=False)
        return nn.ModuleList(
            nn.Conv2d(before, after, kernel, stride, (kernel[0] // 2, kernel[1] // 2))
            for before, after, kernel, stride in layers
        )

    def head_size(self, bins: int, frames: int) -> tuple[int, int]:
        """A kernel as large as the last feature map is a fully connected layer."""
        stride = math.prod(self.strides)
        return math.ceil(bins / stride), math.ceil(frames / stride)

    def forward(self, patches: Tensor) -> Tensor:
        """Score `(batch, freq, frame)` magnitudes, giving `(batch,)`."""
        return leaky_relu(self.score(patches[:, None]), SLOPE)

    def score(self, images: Tensor) -> Tensor:
        """The head's output on `(batch, channel, height, frame)`."""
        features = images.contiguous(memory_format=torch.channels_last)
        for layer in self.layers:
            features = leaky_relu(layer(features), SLOPE)
        scores = self.head(features).flatten(1).float()
        # At this scale, a gradient of norm one does not depend on how many scores there are.
        return scores.sum(dim=1) / math.sqrt(scores.shape[1])
