"""The small source generator of the fast recipe."""

from collections.abc import Sequence
from math import ceil

import torch
from torch import Tensor, nn
from torch.nn.functional import adaptive_avg_pool2d, interpolate

from lightning_sep.methods.dap.noise import InputNoise

NOISE_CHANNELS = 2
HIDDEN_CHANNELS = 8


class SourceGenerator(nn.Module):
    """Decodes noise into a log spectrogram, `(freq, frame)`, that starts near zero.

    Each column of the noise is one of the paper's segments.

    Args:
        size: The rows and the frames of the spectrogram.
        grain: Those that one cell of the noise spans. Cells that are long in time make tones easy
            and clicks hard to draw, and cells that are tall do the opposite.
        guides: How many pictures of the same size the network sees beside the noise.
    """

    def __init__(self, size: Sequence[int], grain: Sequence[int], guides: int = 0) -> None:
        super().__init__()
        self.size = tuple(size)
        self.cells = ceil(size[0] / grain[0]), ceil(size[1] / grain[1])
        self.noise = InputNoise((NOISE_CHANNELS, *self.cells), axis=-1)
        self.offset = nn.Parameter(torch.zeros(1, *self.cells))
        last = nn.Conv2d(HIDDEN_CHANNELS, 1, 1)
        for weights in last.parameters():
            nn.init.normal_(weights, std=0.02)
        self.network = nn.Sequential(
            nn.Conv2d(NOISE_CHANNELS + guides, HIDDEN_CHANNELS, 3, padding=1),
            nn.LeakyReLU(0.2),
            last,
        ).to(memory_format=torch.channels_last)

    def forward(self, dynamic_share: float, guides: Tensor | None = None) -> Tensor:
        inputs = self.noise(dynamic_share) - 0.5
        if guides is not None:
            coarse = guides if self.cells == self.size else adaptive_avg_pool2d(guides, self.cells)
            inputs = torch.cat([inputs, coarse])
        inputs = inputs[None].contiguous(memory_format=torch.channels_last)
        drawn = self.network(inputs)[0].float() + dynamic_share * self.offset
        rows, frames = self.size
        # One axis at a time: the backward pass of bilinear interpolation is slow on a CPU.
        if drawn.shape[-2] != rows:
            drawn = interpolate(drawn.mT, rows, mode="linear").mT
        if drawn.shape[-1] != frames:
            drawn = interpolate(drawn, frames, mode="linear")
        return drawn[0]


def weights_by_role(generators: nn.Module) -> tuple[list[nn.Parameter], list[nn.Parameter]]:
    """The weights of some generators' networks, and the offsets that their input learns."""
    named = list(generators.named_parameters())
    return (
        [weights for name, weights in named if ".network." in name],
        [weights for name, weights in named if ".network." not in name],
    )
