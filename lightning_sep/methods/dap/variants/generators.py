"""Our small source generators. Each column of their input noise is one of the paper's segments."""

from collections.abc import Sequence
from math import ceil

import torch
from torch import Tensor, nn
from torch.nn.functional import adaptive_avg_pool2d

from lightning_sep.methods.dap.noise import InputNoise
from lightning_sep.nn.deterministic import interpolate_linear


class CoarseGenerator(nn.Module):
    """Decodes coarse noise into a log spectrogram, around a mean spectrum that it learns.

    Args:
        size: The bins and the frames of the spectrogram.
        cell_size: The bins and frames per cell of the noise. Cells that are long in time make tones
            easy and clicks hard to generate, and cells that are tall do the opposite.
    """

    compiled_methods = ()  # Only its network is compiled, since alpha changes at each step.

    def __init__(self, size: Sequence[int], cell_size: Sequence[int]) -> None:
        super().__init__()
        self.size, cells = tuple(size), _cells(size, cell_size)
        self.noise = InputNoise((1, 4, *cells), axis=-1)
        self.offset = nn.Parameter(torch.zeros(1, 4, *cells))
        self.spectrum = nn.Parameter(torch.zeros(cells[0] if cells[1] == 1 else size[0], 1))
        self.network = _two_layers(4, nn.Conv2d(12, 1, 1))

    def forward(self, alpha: float) -> Tensor:
        """The log magnitudes, `(freq, frame)`, or `(freq, 1)` if one cell spans all frames."""
        coarse = self.network(self.noise(alpha) - 0.5 + (1 - alpha) * self.offset)[0].float()
        if coarse.shape[-1] == 1:
            return _upsampled(coarse + self.spectrum, (self.size[0], 1))
        return _upsampled(coarse, self.size) + self.spectrum


class ResidualGenerator(nn.Module):
    """Decodes noise into a correction, near zero at first, to a `(freq, frame)` log spectrogram.

    Args:
        size: The rows and the frames of the spectrogram.
        cell_size: The rows and frames per cell of the noise.
        conditions: How many spectrograms of the same size the network takes beside the noise.
    """

    compiled_methods = ()

    def __init__(self, size: Sequence[int], cell_size: Sequence[int], conditions: int = 0) -> None:
        super().__init__()
        self.size, self.cells = tuple(size), _cells(size, cell_size)
        self.noise = InputNoise((2, *self.cells), axis=-1)
        self.offset = nn.Parameter(torch.zeros(1, *self.cells))
        last = nn.Conv2d(8, 1, 1)
        for weights in last.parameters():
            nn.init.normal_(weights, std=0.02)
        self.network = _two_layers(2 + conditions, last)

    def forward(self, alpha: float, conditions: Tensor | None = None) -> Tensor:
        inputs = self.noise(alpha) - 0.5
        if conditions is not None:
            if self.cells != self.size:
                conditions = adaptive_avg_pool2d(conditions, self.cells)
            inputs = torch.cat([inputs, conditions])
        inputs = inputs[None].contiguous(memory_format=torch.channels_last)
        return _upsampled(self.network(inputs)[0].float() + (1 - alpha) * self.offset, self.size)


def weights_by_role(generators: nn.Module) -> tuple[list[nn.Parameter], list[nn.Parameter]]:
    """The weights of some generators' networks, and all their other parameters."""
    named = list(generators.named_parameters())
    return (
        [weights for name, weights in named if ".network." in name],
        [weights for name, weights in named if ".network." not in name],
    )


def _cells(size: Sequence[int], cell_size: Sequence[int]) -> tuple[int, int]:
    return ceil(size[0] / cell_size[0]), ceil(size[1] / cell_size[1])


def _two_layers(inputs: int, last: nn.Conv2d) -> nn.Module:
    first = nn.Conv2d(inputs, last.in_channels, 3, padding=1)
    return nn.Sequential(first, nn.LeakyReLU(0.2), last).to(memory_format=torch.channels_last)


def _upsampled(coarse: Tensor, size: Sequence[int]) -> Tensor:
    """Map `(1, row, column)` to `size`, an axis at a time: bilinear gradients are slow on a CPU."""
    if coarse.shape[-2] != size[0]:
        coarse = interpolate_linear(coarse.mT, size[0]).mT
    if coarse.shape[-1] != size[1]:
        coarse = interpolate_linear(coarse, size[1])
    return coarse[0]
